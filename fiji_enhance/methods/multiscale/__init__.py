"""Top-hats at several scales."""
