"""`locate` for any observable: values, sizes and steps in rounds, until the collapse is sharp.

A round is a function of the finished points alone, so a stopped job arrives at the same one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.scaling_fits.free_collapse import Lack, NoAnswer
from gtasep_mpi.analysis.scaling_fits.request import Request
from gtasep_mpi.analysis.slices import at_values, constants
from gtasep_mpi.analysis.ties import tied_to
from gtasep_mpi.config.growing import grown, moved_points
from gtasep_mpi.config.sweep import Effort, Sweep
from gtasep_mpi.config.ties import ties_in
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import model_point

_NEAR = 6  # values around the critical one, which get the further steps
_ENOUGH_VALUES = 13
_EDGE = 0.15  # of the range. A transition that seems to lie there calls for a wider one.
_MOST_GROWTH, _LEAST_GROWTH = 4.0, 1.5  # of the steps, in a round
_STEPS_FOR_A_SIZE = 8.0  # Each time that the steps have grown so much, L is doubled.
# With no answer by then, the search ends: times the config's largest size, and its values.
_FRUITLESS_SIZES, _FRUITLESS_STEPS, _FRUITLESS_VALUES = 8, 64, 24

Efforts = dict[Point, Effort]


def require_something_to_follow(sweep: Sweep, request: Request, source: str) -> None:
    catalogue, point = sweep.method.catalogue, next(iter(sweep.efforts))
    if sweep.ladder or sweep.refine:
        raise InputError(f"{source}: locate chooses the points itself; remove ladder and refine")
    if objection := catalogue.kind.objection_to_locate(follows_an_observable=True):
        raise InputError(f"{source}: {objection}")
    if request.observable not in catalogue.fitted:
        raise InputError(
            f"{source}: unknown observable {request.observable!r}; use one of "
            f"{', '.join(catalogue.fitted)}"
        )
    if request.size not in (sizes := ("L", *catalogue.kind.axes)):
        raise InputError(f"{source}: locate takes {' or '.join(sizes)} as --size")
    if request.critical is not None or point.is_disordered:
        raise InputError(f"{source}: locate takes neither a fixed --critical nor disorder")
    if catalogue.drawn:
        raise InputError(f"{source}: locate takes no function of bonds; give them in a file")
    axes = [one.name for one in catalogue.axes(point.is_ring)]
    tied = ties_in(sweep.text, tuple(axes))
    can_move = [name for name in axes if name in (*catalogue.continuous, "density")]
    swept = [
        n for n in can_move if len({x.value_of(n) for x in sweep.efforts}) > 2 and n not in tied
    ]
    if not swept or (request.along and _parameter_in(request.along, catalogue) not in swept):
        raise InputError(
            f"{source}: locate needs 3 or more values of {request.along or 'a parameter'}, which "
            "must be no whole number and no formula"
        )
    if request.size == "L" and any(e.rows > 1 for e in sweep.efforts.values()):
        raise InputError(f"{source}: with several times, locate needs --size t")
    request.check()


@dataclass
class Follower:
    start: Sweep
    request: Request
    error: float
    most_updates: float  # beyond those of `start`
    verdict: str = ""

    def next_round(self, sweep: Sweep, results: Results) -> Sweep | None:
        """The larger sweep to run next.

        If there is none, return None and set `verdict` to the reason.
        """
        along, wanted, lines, is_reached = self.request.axis(results), Efforts(), [], True
        for cut in self.request.cuts(results):
            search = _Search(self.start, sweep, cut, along, self.request.size)
            try:
                fit = self.request.collapse_of(cut, along)
            except NotEnoughData as trouble:
                lines.append(f"No fit{at_values(constants(cut))}: {trouble}")
                wanted, is_reached = wanted | search.for_an_answer(trouble), False
                continue
            lines.append(str(fit))
            if fit["critical"].error > self.error:
                wanted, is_reached = wanted | search.for_precision(fit, self.error), False
        ending = f"Each critical value is known to {self.error:g}."
        if not is_reached:
            ending = "NOT REACHED: more values, sizes and steps have given no sharper answer."
        if wanted and self._cost(sweep, results, wanted) > self.most_updates:
            ending = "NOT REACHED: the cap on cost ends the search."
        elif wanted:
            try:
                # A round that adds nothing would be repeated for ever.
                if (larger := grown(sweep, wanted)).efforts != sweep.efforts:
                    return larger
            except InputError as error:
                ending = f"NOT REACHED, as the model takes no further values: {error}"
        self.verdict = "\n".join([*lines, ending])
        return None

    def _cost(self, sweep: Sweep, results: Results, wanted: Efforts) -> float:
        """The cost of these efforts beyond the config's, in site updates of the built-in kernel."""
        made: dict[Point, tuple[float, float]] = {
            model_point(row): (row.warmup, row.steps) for row in results
        }
        warmup_a_site = max(warmup / point.L for point, (warmup, _) in made.items())
        total = 0.0
        for point, effort in (sweep.efforts | wanted).items():
            warmup, steps = made.get(point, (effort.warmup or warmup_a_site * point.L, 0))
            steps = max(steps, effort.steps) + warmup
            if own := self.start.efforts.get(point):
                steps -= warmup + (made[point][1] if own.target_error else own.steps)
            total += steps * effort.replicas * 64 * point.cost
        return total


class _Search:
    """The search for the transition on one cut."""

    def __init__(self, start: Sweep, sweep: Sweep, cut: Results, column: str, size: str) -> None:
        self._start, self._sweep, self._can_grow = start, sweep, size == "L"
        self._steps = {model_point(row): row.steps for row in cut}
        self._along = _parameter_in(column, start.method.catalogue)
        self._tied = tied_to(cut, column)
        self._values, self._sizes = np.unique(cut[column]), np.unique(cut["L"]).tolist()
        own = [point for point in self._steps if point in start.efforts]
        self._like = own[-1] if own else next(iter(self._steps))
        self._first_size = max(point.L for point in own or self._steps)
        self._first_values = len({point.value_of(self._along) for point in own})
        first_steps = {x: start.efforts[x].steps * start.efforts[x].replicas for x in own}
        self._growth = max(
            (self._steps[x] * sweep.efforts[x].replicas / first_steps[x] for x in own), default=1.0
        )

    def for_an_answer(self, trouble: NotEnoughData) -> Efforts:
        lack, near = (
            (trouble.lack, trouble.near) if isinstance(trouble, NoAnswer) else (Lack.SIZES, None)
        )
        x, has_room = self._values, len(self._values) < self._first_values + _FRUITLESS_VALUES
        if near is not None and not x[0] + _EDGE * np.ptp(x) < near < x[-1] - _EDGE * np.ptp(x):
            lack = Lack.LOWER_VALUES if near < x.mean() else Lack.HIGHER_VALUES
        elif lack is Lack.SIZES and len(x) < _ENOUGH_VALUES and len(self._sizes) >= LEAST_SIZES:
            lack = Lack.VALUES  # A transition between two values looks like none.
        beyond = np.ptp(x) * np.array([1, 2, 3]) / 6
        new = {
            Lack.LOWER_VALUES: x[0] - beyond,
            Lack.HIGHER_VALUES: x[-1] + beyond,
            Lack.VALUES: _midpoints(x if near is None else _nearest(x, near, 5)),
        }.get(lack, np.zeros(0))
        wanted = self._at(new, self._sizes, self._growth) if has_room else {}
        is_crowded = lack is Lack.VALUES and len(x) > self._first_values + _FRUITLESS_VALUES / 3
        if wanted and not is_crowded:
            return wanted
        if self._can_grow and self._sizes[-1] < _FRUITLESS_SIZES * self._first_size:
            return wanted | self._at(x, [2 * self._sizes[-1]], self._growth)
        if self._growth < _FRUITLESS_STEPS:
            return wanted | self._lengthened(x, _MOST_GROWTH * self._growth)
        return {}

    def for_precision(self, fit: Fit, error: float) -> Efforts:
        critical, found = fit["critical"].value, fit["critical"].error
        near, used = (
            _nearest(self._values, critical, _NEAR),
            fit.sizes if self._can_grow else self._sizes,
        )
        # On a coarse grid, the error is that of guessing the curve between the values, and longer
        # runs do not lower it. But values that lie within the error of each other add nothing.
        inner = _nearest(self._values, critical, 4)
        spacing = np.ptp(inner) / (len(inner) - 1)
        new = _midpoints(inner) if spacing > max(10 * error, 2 * found) else np.zeros(0)
        near = _nearest(np.union1d(near, new), critical, _NEAR + len(new))
        growth = self._growth * float(
            np.clip(1.2 * (found / error) ** 2, _LEAST_GROWTH, _MOST_GROWTH)
        )
        doublings = math.log2(self._sizes[-1] / self._first_size)
        is_due = self._can_grow and growth >= _STEPS_FOR_A_SIZE ** (doublings + 1)
        sizes = [*used, 2 * self._sizes[-1]] if is_due else used
        return self._at(near, sizes, growth) | self._lengthened(near, growth)

    def _at(self, values: Floats, sizes: Sequence[int], growth: float) -> Efforts:
        """The efforts of new points at these values, with the config's steps times `growth`."""
        parameter = self._start.method.catalogue.parameters[self._along]
        if parameter.is_bounded:
            values = values[(values > 0) & (values <= 1)]
        by_formula = ties_in(self._start.text, tuple(self._start.method.catalogue.parameters))
        tied = [name for name in self._tied if name not in by_formula]
        changes = [
            dict.fromkeys((self._along, *tied), value) | {"L": size}
            for value in map(_rounded, values.tolist())
            for size in sizes
        ]
        found = moved_points(self._start, self._like, changes) if changes else {}
        return {
            x: _longer(e, e.steps * growth)
            for x, e in found.items()
            if x not in self._sweep.efforts
        }

    def _lengthened(self, values: Floats, growth: float) -> Efforts:
        """The efforts of the points at these values, with the config's steps times `growth`."""
        wanted = {}
        for point, made in self._steps.items():
            if np.isclose(values, point.value_of(self._along), rtol=1e-12, atol=0).any():
                effort = self._sweep.efforts[point]
                wanted[point] = _longer(effort, made * growth / self._growth)
        return wanted


def _parameter_in(column: str, catalogue: Catalogue) -> str:
    """The parameter that a column holds. Under a rule, a ring's `density` has another column."""
    return "density" if column == catalogue.model.density_column else column


def _longer(effort: Effort, steps: float) -> Effort:
    steps = effort.rounded_up(steps)
    most = max(effort.max_steps, steps) if effort.target_error else effort.max_steps
    return replace(effort, steps=steps, max_steps=most)


def _nearest(values: Floats, centre: float, count: int) -> Floats:
    return np.sort(values[np.argsort(np.abs(values - centre))[:count]])


def _midpoints(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")
