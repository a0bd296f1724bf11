"""Which further runs shrink a fit's error most for their cost."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gtasep_mpi.analysis.tasep.transitions import Transition
from gtasep_mpi.config.axes import MAX_SITES
from gtasep_mpi.results import Results

_VALUES = 12  # candidates across the fit's window
# A round may cost this many times what the cut has so far, as the fit that plans it is still rough.
_MOST_GROWTH = 1.0
_MOST_CHOICES = 1000  # runs added or doubled in one round
_MOST_UNEVEN = 8  # the longest run over the shortest
_SYSTEMATIC = 1.25  # An error this much above its statistical part is held up by the rest.


def round_values(low: float, high: float, count: int) -> list[float]:
    """Evenly spaced short decimals strictly between `low` and `high`, at least about `count`."""
    if not high - low > 1e-12:
        return []
    power = math.floor(math.log10((high - low) / count))
    step = max(s for s in (1, 2, 5) if s == 1 or s * 10.0**power <= (high - low) / count)
    multiples = range(
        math.floor(low / (step * 10.0**power)), math.ceil(high / (step * 10.0**power))
    )
    return [x for n in multiples if low < (x := float(f"{n * step}e{power}")) < high]


def best_additions(
    found: Transition,
    cut: Results,
    shrink: float,
    allowed: float,
    is_open: Callable[[float, float], bool],
) -> dict[tuple[float, float], int]:
    """The steps to have at each (L, value), for the critical value's error to fall by `shrink`.

    One run at a time is added or doubled: that which lowers the linearized fit's variance most.
    """
    assert found.fit
    fit, along = found.fit.solution, found.cut.along
    low, high, critical = fit.data.x.min(), fit.data.x.max(), fit["critical"].value
    near = (critical - (high - low) / _VALUES, critical + (high - low) / _VALUES)
    values = {*fit.data.x.tolist(), *round_values(low, high, _VALUES), *round_values(*near, 4)}
    sizes = {*fit.data.sizes, min(2 * fit.data.sizes[-1], MAX_SITES)}
    places = [(L, x) for L in sorted(sizes) for x in sorted(values) if 0 < x <= 1 and is_open(L, x)]
    L, x = np.array(places).T
    # Each candidate is taken to be as noisy and as slow to relax as the nearest finished point.
    apart = 10 * np.abs(np.log(L[:, None] / cut["L"])) + np.abs(x[:, None] - cut[along])
    like = apart.argmin(axis=1)
    steps = np.where(apart.min(axis=1) == 0, cut["steps"][like], 0)
    variance_a_step = (cut[f"{found.observable}_err"] ** 2 * cut["steps"])[like]
    sites, warmup = L * cut["replicas"][like], cut["warmup"][like] * L / cut["L"][like]
    slopes = fit.slopes(fit.data._replace(L=L, x=x, group=np.full(len(L), fit.data.group.max())))
    covariance, at = fit.covariance, fit.place("critical")
    aim = covariance[at, at] * shrink**2
    spent = (cut["replicas"] * cut["L"] * (cut["warmup"] + cut["steps"])).sum(dtype=float)
    room = min(_MOST_GROWTH * spent, allowed)
    wanted: dict[tuple[float, float], int] = {}
    # The fit cannot see that its systematic part may be the noise of the shortest runs.
    inside = (steps > 0) & (fit.data.x.min() <= x) & (x <= fit.data.x.max())
    shortest = int(steps[inside].min(initial=cut["steps"].max()))
    uneven = steps.max() >= _MOST_UNEVEN * shortest
    if uneven or found.fit["critical"].error > _SYSTEMATIC * fit["critical"].error:
        for index in np.flatnonzero(inside & (steps == shortest)):
            room -= sites[index] * shortest
            wanted[places[index]] = steps[index] = 2 * shortest
        shortest *= 2
    for _ in range(_MOST_CHOICES):
        more = np.where(steps, steps, shortest)
        costs = sites * (more + np.where(steps, 0, warmup))
        pulls = slopes @ covariance
        noise = variance_a_step / more + (pulls * slopes).sum(axis=1)
        gains = pulls[:, at] ** 2 / noise / costs * (steps < _MOST_UNEVEN * shortest)
        best = int(np.argmax(gains))
        if covariance[at, at] <= aim or not gains[best] or (wanted and costs[best] > room):
            break
        covariance = covariance - np.outer(pulls[best], pulls[best]) / noise[best]
        room -= costs[best]
        steps[best] += more[best]
        wanted[places[best]] = int(steps[best])
    return wanted
