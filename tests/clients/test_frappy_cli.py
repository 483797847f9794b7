"""The frappy-cli program. It exits 0 whatever happens, so these read what it prints."""

import pytest
from clients.terminal import page_block, replay

from support import ERROR, wait_until


@pytest.fixture
def node(start_shipped):
    return start_shipped("board_sim")


@pytest.fixture
def cli(node, open_terminal):
    terminal = open_terminal(f"frappy-cli 127.0.0.1:{node.port}")
    created = terminal.await_prompt().partition("created modules:")[2].splitlines()[0]
    assert created.split() == list(node.client().describe()["modules"])
    return terminal


def test_the_manual_switches_a_supply(node, open_terminal):
    replay(page_block("text", "frappy-cli", {10767: node.port}), open_terminal)
    assert node.client().read("board_supply2") == 0


def test_commands_run_and_a_failed_read_raises(node, cli):
    cli.ask("board_sim.pin('AI01', 250)")
    assert cli.ask("board_distance()") == "250.0\n"
    cli.ask("board_sim.fault = 'unplugged'")
    node.client().await_status("board_distance", ERROR)
    assert "CommunicationFailed" in cli.ask("board_distance()")
    cli.ask("board_sim.fault = 'none'")
    wait_until(lambda: cli.ask("board_distance()") == "250.0\n")


def test_watch_shows_what_another_client_does(node, cli):
    cli.type("watch(board_power2)")
    cli.await_output("... board_power2.value = 20.00 W ...")
    node.client().change("board_power2", 7.5)
    cli.await_output("... board_power2.value = 7.50 W ...")
