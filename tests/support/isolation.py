"""A network namespace with nothing but loopback, for whatever broadcasts."""

import functools
import os
import subprocess
import sys

import pytest

_UNSHARE = ["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-root-user"])]
_INSIDE = "FRAPPY_BOARDS_ISOLATED"


def is_isolated():
    return _INSIDE in os.environ


def isolate(*command):
    """The command line that runs this one in such a namespace, or None if there is no way."""
    enter = [*_UNSHARE, "env", f"{_INSIDE}=1", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    try:
        subprocess.run([*enter, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return [*enter, *map(str, command)]


def isolated(test):
    """Run this test by itself in such a namespace."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        if is_isolated():
            return test(*args, **kwargs)
        name = f"{test.__code__.co_filename}::{test.__name__}"
        command = isolate(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", name)
        if not command:
            pytest.skip("needs a network namespace: unshare and ip")
        result = subprocess.run(command, capture_output=True, text=True, timeout=100)
        assert result.returncode == 0, result.stdout
        return None

    return run
