import numpy as np

from gtasep_mpi import loop_rule, observable

WEIGHTS = np.array([0.25, 0.5])


def drawn(L, rng):
    return {"height": (3 * rng.random(L)).astype(int), "mark": rng.random(L) < 0.5}


@loop_rule(layers={"height": int, "mark": bool, "x": float}, counts=["added", "gone"], start=drawn)
def every_law(height, mark, x, rng, L, rate):
    order = np.arange(L)
    rng.shuffle(order)
    i, added = order[0], rng.poisson(rate)
    gone = min(height[i], rng.geometric(0.1))
    height[i] += added - gone
    mark[i] = rng.random(2).sum() < 1
    x[i] = WEIGHTS[int(mark[i])] * (rng.normal() > 0)
    return added, gone


@observable
def marked(mark, x):
    return (mark * x).sum(axis=1)
