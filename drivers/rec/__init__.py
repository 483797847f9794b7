"""Experiments that speak the protocol of the ReC generic driver."""
