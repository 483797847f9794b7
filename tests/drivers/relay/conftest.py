import pytest

from support.relay import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path).tend()


@pytest.fixture
def running(bench):
    bench.sim.set_input(1, True)
    bench.board.start(1, 100)
    return bench.tend(2)
