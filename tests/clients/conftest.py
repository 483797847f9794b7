import os
import runpy
import sys
import sysconfig
from pathlib import Path

import pytest
from clients.terminal import Terminal

GUARD = Path(__file__).with_name("guard")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    if report.skipped and os.environ.get("FAIL_ON_SKIP"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def _guard_this_process():
    runpy.run_path(str(GUARD / "sitecustomize.py"))


@pytest.fixture
def desk(tmp_path, monkeypatch, _guard_this_process):
    """A user's home folder and environment, from which no client may reach beyond loopback."""
    stray = tmp_path / "stray-traffic"
    for name, value in {
        "HOME": tmp_path,
        "TERM": "dumb",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": GUARD,
        "STRAY_TRAFFIC": stray,
        "NICOS": Path(sysconfig.get_path("purelib"), "opt", "nicos"),
    }.items():
        monkeypatch.setenv(name, str(value))
    yield tmp_path
    assert not stray.exists(), stray.read_text()


@pytest.fixture
def open_terminal(desk, stack):
    def start(command):
        terminal = Terminal(command, desk)
        stack.callback(terminal.close)
        return terminal

    return start
