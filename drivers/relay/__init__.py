"""The RS485 relay adapter."""
