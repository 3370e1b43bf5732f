"""Methods that copy the contrast of another image."""
