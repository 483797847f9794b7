"""Ready nodes, and the files that they name."""
