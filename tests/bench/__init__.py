"""Benchmarks, each beside its baseline in one run: `make bench`, or `make bench ONLY=NAME`."""
