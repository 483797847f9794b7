"""Kinds of command-line argument."""

from argparse import ArgumentTypeError


def seconds(text: str) -> float:
    if not 0 <= (number := float(text)) <= 3600:
        raise ArgumentTypeError("must be 0 to 3600")
    return number
