"""Many files: find them, enhance them here or on a cluster, and resume after a stop."""
