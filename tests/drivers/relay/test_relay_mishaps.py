"""Whatever goes wrong, and whenever. These hold even if a busy machine adds timeouts."""

from contextlib import suppress
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frappy_boards.drivers.errors import (
    BoardError,
    LinkError,
)
from frappy_boards.drivers.sim import Fault
from support import wait_until
from support.relay import Bench

MISHAPS = ("ignored", "lost", "late", "doubled")


def settle(bench):
    """Let all come to rest, then offer the adapter the chance of one more run."""
    bench.sim.mishap = lambda request: None
    bench.board.link.timeout = 0.5
    relay = bench.relay
    wait_until(
        lambda: not (bench.tend(5, 5).board.link.trouble or relay.procedure or relay.owes_off)
    )
    assert not bench.channel.armed


def let_a_whole_run_pass(bench):
    bench.sim.set_input(1, True)
    bench.clock.advance(1.1)
    bench.sim.set_input(1, False)


@pytest.mark.parametrize("mishap", [*MISHAPS, "slow"])
def test_a_mishap_at_any_step_gives_one_run_at_most_and_counts_time_once(tmp_path, mishap):
    for step in range(1, 21):
        bench = Bench(tmp_path / str(step), 0.02, relays=1, unsaved=[42])
        sim = bench.sim
        sim.mishap = lambda _, sim=sim, step=step: mishap if len(sim.heard) == step else None
        if mishap != "doubled":
            sim.meanwhile = partial(let_a_whole_run_pass, bench)
        with suppress(LinkError):
            bench.tend().board.start(1, 1, wait_limit=4)
        bench.tend(1.2, step=0.4)
        sim.set_input(1, True)
        bench.tend(1.2, step=0.4)
        settle(bench)
        gone = mishap == "lost" and sim.heard[step - 1] == "SRT 01"
        assert bench.channel.runs <= 1, sim.heard
        assert bench.board.ledger.recovered(1) == (0 if gone else 42), sim.heard


EVENTS = (*MISHAPS, "start", "start", "stop", "input", "input", "tend", "stall", "hangup", "kill")


@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(st.sampled_from(EVENTS), st.sampled_from(["ON", "OFF", "AD"])),
        min_size=8,
        max_size=16,
    )
)
def test_no_course_of_events_gives_more_runs_than_requests(tmp_path_factory, events):
    bench = Bench(tmp_path_factory.mktemp("course"), 0.02, relays=1).tend()
    requests = runs_before = 0
    for event, request in events:
        with suppress(BoardError):
            if event == "start":
                runs_so_far, entries = bench.channel.runs, len(bench.rows())
                with suppress(BoardError):
                    bench.board.start(1, 1, wait_limit=4)
                if len(bench.rows()) > entries:
                    requests, runs_before = 1, runs_so_far
            elif event == "stop":
                bench.board.stop(1)
            elif event == "input":
                bench.sim.set_input(1, not bench.channel.input)
                bench.clock.advance(0.3)
            elif event == "stall":
                bench.clock.advance(1.5)
            elif event == "hangup":
                bench.board.rig.inject(Fault.hangup)
            elif event == "kill":
                bench.restart()
            elif event in MISHAPS:
                bench.sim.once(request, event)
        if event not in ("stall", "input") or request == "AD":
            bench.tend(0.4, step=0.4)
        assert bench.channel.runs - runs_before <= requests
    settle(bench)
    assert bench.channel.runs - runs_before <= requests
