"""The link with the hardest kind of protocol: a reply is a bare number."""

import random
from contextlib import suppress

import pytest

from frappy_boards.drivers.errors import LinkError, NoReply, OutcomeUnknown
from frappy_boards.drivers.link import Exchange, Framing, Link, Port, Uri
from frappy_boards.drivers.sim import Fault, Simulator

TIMEOUT = 0.2


class Parrot(Simulator):
    def respond(self, request):
        return b"parrot\n" if request == b"who" else request.removeprefix(b"say ") + b"\n"

    def power_cycle(self):
        pass


class Untagged:
    tagged = False

    def __init__(self, has_unique_probe):
        who = Exchange(b"who\n", lambda frame: frame == b"parrot" or None)
        self._probes = [who if has_unique_probe else say(0)]

    def probes(self):
        return self._probes

    def greet(self):
        pass

    def overhear(self, frame):
        return False


def say(number, writes=False):
    return Exchange(b"say %d\n" % number, lambda f: int(f) if f.isdigit() else None, writes)


@pytest.fixture(params=[True, False], ids=["unique probe", "look-alike probe"])
def line(request, serve_sim, stack):
    sim = serve_sim(Parrot())
    link = Link(Port(Uri.parse(sim.uri), Framing(), TIMEOUT), Untagged(request.param), TIMEOUT)
    stack.callback(link.close)
    sim.rig.delay = 1.5 * TIMEOUT
    return link, sim.rig


def patiently(link, number):
    return link.transact(say(number), timeout=20)


@pytest.mark.parametrize("fault", [Fault.late, Fault.lost, Fault.cut])
def test_after_a_missed_reply_the_next_ones_are_right(line, fault):
    link, rig = line
    patiently(link, 1)
    rig.inject(fault)
    with pytest.raises(NoReply):
        link.transact(say(22))
    answers = {}
    for number in range(3, 9):
        with suppress(LinkError):
            answers[number] = patiently(link, number)
    assert all(asked == answer for asked, answer in answers.items())
    assert 8 in answers


@pytest.mark.parametrize("fault", [Fault.echo, Fault.doubled, Fault.noise, Fault.split])
def test_a_harmless_fault_fails_no_request(line, fault):
    link, rig = line
    rig.set_fault(fault)
    assert [patiently(link, number) for number in range(1, 9)] == list(range(1, 9))


def test_a_write_without_a_reply_has_an_unknown_outcome(line):
    link, rig = line
    patiently(link, 1)
    rig.inject(Fault.lost)
    with pytest.raises(OutcomeUnknown):
        link.transact(say(2, writes=True))


def test_a_run_of_faults_gives_errors_and_never_a_wrong_reply(line):
    link, rig = line
    chance, answers = random.Random(1), {}
    for number in range(1, 25):
        if chance.random() < 0.3:
            rig.inject(chance.choice([Fault.late, Fault.lost, Fault.doubled, Fault.hangup]))
        with suppress(LinkError):
            answers[number] = link.transact(say(number))
    assert answers
    assert all(asked == answer for asked, answer in answers.items())
