"""The physics behind cfg/definitions/pendulum.xml: a bob on a string, at any amplitude."""

import math
import random
from collections.abc import Iterator, Sequence

ID = "FRAPPY_BOARDS_PENDULUM_V1"
GRAVITY = 9.81
MASS = 0.5
DAMPING = 0.08
"""Per second."""
SAMPLE_TIME = 0.02
_SUBSTEPS = 10


def swing(settings: Sequence[float], noise: random.Random) -> Iterator[Sequence[float]]:
    """Rows of encoder counts, gyroscope counts and load-cell counts, for settings as sent."""
    tenths_of_degree, millimetres, samples = settings
    angle, speed, length = math.radians(tenths_of_degree / 10), 0.0, millimetres / 1000
    step = SAMPLE_TIME / _SUBSTEPS
    for _ in range(int(samples)):
        tension = MASS * (GRAVITY * math.cos(angle) + length * speed**2)
        yield (
            (math.degrees(angle) + 180) * 100,
            math.degrees(speed) * 10 + noise.gauss(0, 1),
            tension * 1000 + noise.gauss(0, 2),
        )
        for _ in range(_SUBSTEPS):  # leapfrog, which adds no energy of its own
            angle += speed * step / 2
            speed -= (GRAVITY / length * math.sin(angle) + DAMPING * speed) * step
            angle += speed * step / 2
