"""`node.history`."""

History = bool
