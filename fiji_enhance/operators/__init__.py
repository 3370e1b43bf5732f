"""What all operators share: how one is declared, and how its plan runs on an array."""
