"""Cars on a circular road, after Nagel and Schreckenberg. A layer of ints holds their speeds."""

import numpy as np

from gtasep_mpi import loop_rule, observable


def scattered(L, density, rng):
    """The cars stand at random places."""
    return rng.permutation(L) < round(density * L)


@loop_rule(layers={"occupation": bool, "speed": int}, counts=["current", "stops"], start=scattered)
def traffic(occupation, speed, rng, L, v_max: int, slow):
    """All cars speed up, brake for the one ahead, dawdle with probability `slow`, and move."""
    if not 0 <= slow <= 1:
        raise ValueError("slow is a probability, from 0 to 1")
    cars, count = np.empty(L + 1, np.int64), 0
    for i in range(L):
        cars[count] = i
        count += occupation[i]
    cars[count] = cars[0] + L  # The first car is ahead of the last.
    moved = stops = 0
    for k in range(count):
        i = cars[k]
        v = min(speed[i] + 1, v_max, cars[k + 1] - i - 1)
        if v > 0 and rng.random() < slow:
            v -= 1
        stops += v == 0 and speed[i] > 0
        occupation[i], speed[i] = False, 0
        j = i + v if i + v < L else i + v - L
        occupation[j], speed[j] = True, v
        moved += v
    return moved / L, stops


@observable
def speeds(occupation, speed):
    """The share of sites that hold a car of each speed, from 0 to 9."""
    return np.stack([(occupation & (speed == v)).mean(axis=1) for v in range(10)], axis=1)
