"""The record of values, targets and states, in one SQLite file for each node."""
