"""Steps that prepare an image for sharpening: less noise, and an even background."""
