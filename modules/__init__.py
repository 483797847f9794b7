"""frappy modules: a channel as value, target and status."""
