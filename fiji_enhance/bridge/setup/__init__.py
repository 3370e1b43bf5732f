"""Install the plugin into Fiji, check the installation, and start Fiji from Python."""
