"""Install into Fiji, check it, and start it."""
