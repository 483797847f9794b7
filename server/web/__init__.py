"""The web door: the panel, SECoP over a WebSocket, and metrics."""
