"""Boards whose line protocol is described in a YAML file."""
