"""Answer the plugin: its commands, their dialogs, and its images."""
