"""Folder runs: find many files, enhance them here or on a cluster, and resume after a stop."""
