"""The Python side of the Fiji plugin: its commands, their dialogs, and its images."""
