"""What to simulate next, so that each critical value reaches an error.

A round is a function of the finished points alone, so a stopped job arrives at the same one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gtasep_mpi.analysis.design import best_additions, round_values
from gtasep_mpi.analysis.slices import RATES, label, other_rate
from gtasep_mpi.analysis.survey import Plane, Survey
from gtasep_mpi.analysis.transitions import (
    FILLING,
    FIRST_ORDER,
    LEAST_SIZES,
    LEAST_VALUES,
    Transition,
)
from gtasep_mpi.config.axes import MAX_SITES
from gtasep_mpi.config.spell import with_efforts
from gtasep_mpi.config.sweep import Sweep, lines_along, with_value
from gtasep_mpi.errors import InputError
from gtasep_mpi.model import Point
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.tables import point_of

_AIM = 0.9
_NEW_VALUES = 4
_CROWDED = 6
_SMALLEST_ADDED_SIZE = 50

Wanted = dict[Point, int]  # the steps that each point should have


def require_a_cut(sweep: Sweep, source: str) -> None:
    if sweep.ladder or sweep.refine:
        raise InputError(f"{source}: locate chooses the points itself; remove ladder and refine")
    lines = (line for rate in RATES for line in lines_along(sweep.efforts, rate))
    if max(map(len, lines)) < LEAST_VALUES:
        raise InputError(
            f"{source}: locate needs an open chain with "
            f"at least {LEAST_VALUES} values of alpha or beta"
        )


@dataclass
class Locator:
    start: Sweep
    error: float
    most_updates: float  # beyond those of `start`
    verdict: str = ""

    def next_round(self, sweep: Sweep, results: Results) -> Sweep | None:
        """The larger sweep to run; or None, and then `verdict` says why."""
        survey = Survey(results)
        made = {point_of(row): row for row in results._rows}
        spent = sum(_updates(point, row, int(row["steps"])) for point, row in made.items())
        allowed = self.most_updates + sum(
            _updates(point, made[point], int(made[point]["steps"]) if e.target_error else e.steps)
            for point, e in self.start.efforts.items()
        )
        short = [t for plane in survey.planes for t in _targets(plane) if not self._is_reached(t)]
        efforts, cost = {}, 0.0
        for found in short:
            nearest = {point: made[point] for point in map(point_of, found.points._rows)}
            for point, steps in self._wanted(found, sweep, (allowed - spent) / len(short)).items():
                like = point if point in made else min(nearest, key=lambda o: _distance(o, point))
                effort = sweep.efforts[like]
                if point in made:
                    cost -= _updates(point, made[point], int(made[point]["steps"]))
                    most = max(effort.max_steps, steps) if effort.target_error else effort.max_steps
                    efforts[point] = replace(effort, steps=steps, max_steps=most)
                else:
                    efforts[point] = replace(effort, steps=steps, warmup=None, target_error=())
                cost += _updates(point, made[like], steps)
        if efforts and spent + cost <= allowed:
            return with_efforts(sweep, efforts)
        self.verdict = "\n".join([str(survey.summary), self._why_it_ends(survey, short)]).strip()
        return None

    def _why_it_ends(self, survey: Survey, short: list[Transition]) -> str:
        if short:
            names = "; ".join(f"{found.along} at {label(found.at)}" for found in short)
            return f"NOT REACHED: the cap on cost ends the search along {names}."
        if any(True for plane in survey.planes for _ in _targets(plane)):
            return f"Each critical value is known to {self.error:g}."
        return "NOT REACHED: these points cross no transition."

    def _is_reached(self, found: Transition) -> bool:
        if found.chosen:
            return found.chosen["critical"].error <= self.error
        low, high = found.bracket
        return bool(found.kind) and found.is_bracketed and high - low <= 2 * self.error

    def _wanted(self, found: Transition, sweep: Sweep, allowed: float) -> Wanted:
        held = other_rate(found.along)
        top = with_value(point_of(found.points._rows[0]), held, float(found.points[held].max()))
        on_cut = found.points.select(**{held: getattr(top, held)})

        def at(size: float, value: float) -> Point:
            return with_value(with_value(top, "L", int(size)), found.along, float(value))

        if found.chosen:
            shrink = _AIM * self.error / found.chosen["critical"].error
            usable = set(map(point_of, on_cut._rows))
            steps = best_additions(
                found,
                on_cut,
                shrink,
                allowed,
                lambda *c: at(*c) in usable or at(*c) not in sweep.efforts,
            )
            return {at(*candidate): count for candidate, count in steps.items()}
        sizes, values, longer = _explored(found, on_cut)
        least = int(on_cut["steps"].min())
        wanted = {at(size, value): least for size in sizes for value in values}
        wanted = {point: steps for point, steps in wanted.items() if point not in sweep.efforts}
        x = on_cut[found.along]
        # The kind of transition is read from the profiles beyond it.
        again = (x >= found.bracket.high) & (found.kind is None)
        again |= np.isin(x, values) & (longer or not wanted)
        rows = on_cut._rows[again] if again.any() or wanted else on_cut._rows
        wanted |= {point_of(row): 2 * int(row["steps"]) for row in rows}
        return wanted


def _targets(plane: Plane) -> Iterator[Transition]:
    """alpha_c and beta_c; failing that, the first-order line on each cut, or the highest cut."""
    for along in RATES:
        found = [t for t in plane.transitions if t.along == along]
        crossed = [t for t in found if math.isfinite(t.bracket.high) or t.points[along].max() < 1]
        if critical := plane.critical(along):
            yield critical
        elif lines := [t for t in found if t.kind == FIRST_ORDER and t.is_located]:
            yield from lines
        else:
            yield from [t for t in crossed if t.kind == FILLING] or crossed[-1:]


def _explored(found: Transition, cut: Results) -> tuple[list[int], list[float], bool]:
    """Before there is a fit: sizes, values, and whether to lengthen the runs there too."""
    sizes, x = np.unique(cut["L"]).tolist(), np.unique(cut[found.along])
    low, high = found.bracket
    if found.kind == FILLING and math.isfinite(high):
        return sizes[:1], round_values(low, high, _NEW_VALUES), False
    if math.isinf(high) and not found.chosen:
        return sizes, [*round_values(x[-1], 1, _NEW_VALUES), 1.0], False
    if not found.is_bracketed:
        return sizes, round_values(0, x[0], _NEW_VALUES), False
    near = [*x[np.argsort(np.abs(x - (low + high) / 2), kind="stable")[:_CROWDED]], x[-1]]
    if len(sizes) < LEAST_SIZES:
        while len(sizes) < LEAST_SIZES:
            smaller = sizes[0] // 2 >= _SMALLEST_ADDED_SIZE
            sizes = [sizes[0] // 2, *sizes] if smaller else [*sizes, 2 * sizes[-1]]
        return sizes, near, False
    if ((low <= x) & (x <= high)).sum() < _CROWDED:
        return sizes, round_values(low, high, _NEW_VALUES), False
    return [min(2 * sizes[-1], MAX_SITES)], near, True


def _distance(one: Point, other: Point) -> tuple[float, float]:
    return abs(math.log(one.L / other.L)), abs(one.alpha - other.alpha) + abs(one.beta - other.beta)


def _updates(point: Point, like: np.void, steps: int) -> float:
    return (
        float(like["replicas"])
        * point.L
        * (steps + float(like["warmup"]) * point.L / float(like["L"]))
    )
