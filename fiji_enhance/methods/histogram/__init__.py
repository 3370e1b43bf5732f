"""Methods that are steered by the histogram."""
