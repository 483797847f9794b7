"""`frappy-boards`, which also prints when the driver gave out each reading that caused a trip."""

import sys
import threading
import time

from frappy_boards.drivers.model import BoardModel
from frappy_boards.modules.interlock.keeper import Keeper
from frappy_boards.server.cli import main

latest, enter, trip = threading.local(), BoardModel._enter, Keeper.trip


def timed_enter(*reading):
    latest.at = time.monotonic()
    enter(*reading)


def timed_trip(keeper):
    trip(keeper)
    print(f"tripped by the reading at {latest.at}", flush=True)


BoardModel._enter, Keeper.trip = timed_enter, timed_trip
sys.exit(main())
