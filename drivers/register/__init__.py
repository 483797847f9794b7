"""Networks of register boards."""
