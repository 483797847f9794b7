"""Random faults under concurrent clients. `make soak` runs it for half an hour."""

import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from frappy_boards.drivers.caret import CaretSimulator
from frappy_boards.drivers.sim import Fault
from support import IDLE, Secop, SecopError, wait_until
from support.usage import descriptors, megabytes, threads

SECONDS = float(os.environ.get("SOAK_SECONDS", 6))
SEED = int(os.environ.get("SOAK_SEED", 1))
# A board that loses its power rightly reads 0, and has tests of its own.
FAULTS = [fault for fault in Fault if fault not in (Fault.reboot, Fault.power_loss)]
SENSORS = {"a_light_power": 1.5, "a_distance": 250, "b_light_power": 3.5, "b_distance": 750}
OUTPUTS = ("a_power0", "a_power1", "b_power0")


class Board(CaretSimulator):
    def __init__(self, name):
        super().__init__(powered=True)
        self.pinned.update(AI00=SENSORS[f"{name}_light_power"], AI01=SENSORS[f"{name}_distance"])
        self.writes = 0

    def respond(self, request):
        self.writes += request[1:2] in b"OP"
        return super().respond(request)


class Soak:
    def __init__(self, port):
        self.port = port
        self.stopping = threading.Event()

    def turns(self, pause):
        while not self.stopping.wait(pause):
            yield

    def disturb(self, rig, seed):
        chance, tally = random.Random(seed), Counter()
        for _ in self.turns(0.3):
            tally["faults"] += 1
            if chance.random() < 0.6:
                rig.inject(chance.choice(FAULTS))
            else:
                rig.set_fault(chance.choice(FAULTS))
                self.stopping.wait(chance.uniform(0.05, 0.5))
                rig.set_fault(Fault.none)
        return tally

    def read(self, seed):
        """Each visit is a new connection, and every other one subscribes."""
        chance, tally = random.Random(seed), Counter()
        for _ in self.turns(0.02):
            with Secop(self.port) as client:
                if chance.random() < 0.5:
                    client.ask("activate")
                for module in chance.choices(list(SENSORS), k=10):
                    with suppress(SecopError):
                        assert client.read(module) == SENSORS[module]
                        tally["reads"] += 1
                for key, value in client.updates:
                    module, _, name = key.partition(":")
                    if module in SENSORS and name == "value":
                        assert isinstance(value, SecopError) or value == SENSORS[module]
        return tally

    def write(self, module, seed):
        chance, tally, possible = random.Random(seed), Counter(), {20}
        with Secop(self.port) as client:
            for _ in self.turns(0.02):
                level = chance.randrange(160) / 8
                tally["writes asked"] += 1
                try:
                    client.change(module, level)
                    possible = {level}
                    tally["writes"] += 1
                except SecopError as error:
                    if "unknown" in error.text:
                        possible.add(level)
                with suppress(SecopError):
                    assert client.read(module) in possible
        return tally


def test_no_wrong_value_no_unasked_write_and_no_growth(start_node, serve_sim):
    sims = {"a": serve_sim(Board("a"), "tcp"), "b": serve_sim(Board("b"), "pty")}
    boards = "".join(
        f"  {name}: {{type: caret, uri: '{sim.uri}', timeout: 0.1, pollinterval: 0.2}}\n"
        for name, sim in sims.items()
    )
    node = start_node(f"node: {{id: soak}}\nboards:\n{boards}")
    pid, client = node.process.pid, node.client()

    def settled_usage():
        for name in sims:
            client.await_status(f"{name}_io", IDLE)
        return threads(pid), descriptors(pid)

    at_rest = settled_usage()
    soak = Soak(node.port)
    with ThreadPoolExecutor(10) as pool:
        jobs = [pool.submit(soak.read, SEED + n) for n in range(3)]
        jobs += [pool.submit(soak.write, module, SEED + n) for n, module in enumerate(OUTPUTS)]
        for number, sim in enumerate(sims.values()):
            sim.rig.delay = 0.15
            jobs.append(pool.submit(soak.disturb, sim.rig, SEED + number))
        try:
            time.sleep(SECONDS / 3)
            warm = megabytes(pid)
            time.sleep(SECONDS * 2 / 3)
        finally:
            soak.stopping.set()
    tally = sum((job.result() for job in jobs), Counter())
    print(dict(tally), f"{warm:.1f} MB warm, {megabytes(pid):.1f} MB at the end")

    assert tally["reads"] and tally["writes"]
    assert sum(sim.rig.simulator.writes for sim in sims.values()) <= tally["writes asked"]
    assert megabytes(pid) < warm + 5
    wait_until(
        lambda: all(now <= was + 3 for now, was in zip(settled_usage(), at_rest, strict=True))
    )
    assert "Traceback" not in node.log
