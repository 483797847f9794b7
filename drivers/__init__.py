"""Typed drivers and simulators for the boards. Nothing here imports frappy."""
