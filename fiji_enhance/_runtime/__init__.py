"""What every other package relies on: memory, limits, threads, compiling and messages."""
