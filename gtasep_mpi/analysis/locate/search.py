"""What to simulate next, so that each critical value reaches an error.

A round is a function of the finished points alone, so a stopped job arrives at the same one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from gtasep_mpi.analysis.locate.exploration import explore
from gtasep_mpi.analysis.locate.next_runs import best_additions, round_values
from gtasep_mpi.analysis.slices import RATES, label
from gtasep_mpi.analysis.tasep.cuts import LEAST_VALUES
from gtasep_mpi.analysis.tasep.plane import Plane
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.tasep.transitions import FILLING, FIRST_ORDER, Transition
from gtasep_mpi.config.growing import with_efforts
from gtasep_mpi.config.sweep import Sweep, lines_along
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import model_point

_AIM = 0.9  # of the error sought, so that the last round seldom falls just short
_TRIES_AT_AN_END = 3  # values, in case one does not converge

Wanted = dict[Point, int]  # the steps that each point should have


def require_a_cut(sweep: Sweep, source: str) -> None:
    if sweep.ladder or sweep.refine:
        raise InputError(f"{source}: locate chooses the points itself; remove ladder and refine")
    if objection := sweep.method.catalogue.kind.objection_to_locate(follows_an_observable=False):
        raise InputError(f"{source}: {objection}")
    for point in sweep.efforts:
        if not known_of(point).has_scaling_form:
            raise InputError(
                f"{source}: locate fits the uniform chain; with {point.novelty}, use refine, or "
                "give --observable or --universality"
            )
    if "profile" not in sweep.method.curves:
        raise InputError(f"{source}: locate tells phases by their profiles; add profile to curves")
    lines = (line for rate in RATES for line in lines_along(sweep.efforts, rate))
    on_diagonal = (replace(p, beta=0) for p in sweep.efforts if math.isclose(p.alpha, p.beta))
    if max(map(len, [*lines, *lines_along(on_diagonal, "alpha")])) < LEAST_VALUES:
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
        """The larger sweep to run next.

        If there is none, return None and set `verdict` to the reason.
        """
        analysis = SweepAnalysis(results)
        made = {model_point(row): row for row in results}
        spent = sum(_updates(point, row, row.steps) for point, row in made.items())
        allowed = self.most_updates + sum(
            _updates(point, made[point], made[point].steps if e.target_error else e.steps)
            for point, e in self.start.efforts.items()
        )
        short = [t for plane in analysis.planes for t in _targets(plane) if not self._is_reached(t)]
        efforts, cost = {}, 0.0
        for found in short:
            nearest = {point: made[point] for point in map(model_point, found.cut.points)}
            for point, steps in self._wanted(found, sweep, (allowed - spent) / len(short)).items():
                like = point if point in made else min(nearest, key=lambda o: _distance(o, point))
                effort = sweep.efforts[like]
                if point in made:
                    cost -= _updates(point, made[point], made[point].steps)
                    most = max(effort.max_steps, steps) if effort.target_error else effort.max_steps
                    efforts[point] = replace(effort, steps=steps, max_steps=most)
                else:
                    efforts[point] = replace(effort, steps=steps, warmup=None, target_error=())
                cost += _updates(point, made[like], steps)
        adds_work = any(effort != sweep.efforts.get(point) for point, effort in efforts.items())
        if adds_work and spent + cost <= allowed:
            return with_efforts(sweep, efforts)
        self.verdict = "\n".join(
            [str(analysis.summary), self._why_it_ends(analysis, short)]
        ).strip()
        return None

    def _why_it_ends(self, analysis: SweepAnalysis, short: list[Transition]) -> str:
        if short:
            names = "; ".join(f"{found.cut.along} at {label(found.cut.at)}" for found in short)
            return f"NOT REACHED: the cap on cost ends the search along {names}."
        if any(True for plane in analysis.planes for _ in _targets(plane)):
            return f"Each critical value is known to {self.error:g}."
        return "NOT REACHED: these points show no transition."

    def _is_reached(self, found: Transition) -> bool:
        return self._is_narrow(found) and not self._untested_ends(found)

    def _untested_ends(self, found: Transition) -> list[tuple[float, float]]:
        """The ranges just outside the interval in which nothing has been run.

        A fit or a bracket can point between values that lie far apart. Runs at both ends put that
        to the test, as the next round's fit must describe them too.
        """
        low, high = found.interval
        x = found.fit.data.at_size(_testing_size(found)).x if found.fit else found.cut.values
        beside = ((low - self.error, low), (high, high + self.error))
        possible = [(first, last) for first, last in beside if first > 0 and last < 1]
        return [(first, last) for first, last in possible if not ((first <= x) & (x <= last)).any()]

    def _is_narrow(self, found: Transition) -> bool:
        if found.fit:
            return found.fit["critical"].error <= self.error
        low, high = found.bracket
        return bool(found.kind) and found.is_bracketed and high - low <= 2 * self.error

    def _wanted(self, found: Transition, sweep: Sweep, allowed: float) -> Wanted:
        cut = found.cut.parts()[-1]
        made = {model_point(row): row.steps for row in cut.points}
        at = partial(cut.moved, next(iter(made)))
        if self._is_narrow(found):
            size, wanted = _testing_size(found), {}
            steps_there = [steps for point, steps in made.items() if size == point.L]
            for first, last in self._untested_ends(found):
                new = (at(size, value) for value in round_values(first, last, _TRIES_AT_AN_END))
                # The middle one, which stays beside the interval when the next fit moves a little.
                if untried := [point for point in new if point not in sweep.efforts]:
                    wanted[untried[len(untried) // 2]] = max(steps_there or made.values())
            return wanted
        if found.fit:
            shrink = _AIM * self.error / found.fit["critical"].error

            def is_open(size: float, value: float) -> bool:
                return at(size, value) in made or at(size, value) not in sweep.efforts

            steps = best_additions(found, cut.points, shrink, allowed, is_open)
            return {at(*place): count for place, count in steps.items()}
        sizes, values, lengthen = explore(found, cut)
        places = (at(size, value) for size in sizes for value in values)
        wanted = {point: min(made.values()) for point in places if point not in sweep.efforts}
        again = [
            point
            for point in made
            if getattr(point, cut.along) in (values if lengthen or not wanted else ())
            # The kind of transition is read from the profiles beyond it.
            or (_is_too_noisy(found) and getattr(point, cut.along) >= found.bracket.high)
        ]
        return wanted | {point: 2 * made[point] for point in (again if again or wanted else made)}


def _testing_size(found: Transition) -> int:
    return (found.fit.data.sizes if found.fit else found.cut.sizes)[-1]


def _is_too_noisy(found: Transition) -> bool:
    return found.kind is None and not found.size_needed


def _targets(plane: Plane) -> Iterator[Transition]:
    """The transitions to locate: alpha_c and beta_c, else the first-order line or the top cut."""
    for along in RATES:
        found = plane.along(along)
        crossed = list(filter(_may_cross_one, found))
        if critical := plane.critical(along):
            yield critical
        elif lines := [t for t in found if t.kind == FIRST_ORDER and t.is_located]:
            yield from lines
        else:
            yield from [t for t in crossed if t.kind == FILLING] or crossed[-1:]


def _may_cross_one(found: Transition) -> bool:
    is_cut_short = found.cut.values[-1] < 1
    return bool(math.isfinite(found.bracket.high) or is_cut_short or found.may_have_levelled_off)


def _distance(one: Point, other: Point) -> tuple[float, float]:
    return abs(math.log(one.L / other.L)), abs(one.alpha - other.alpha) + abs(one.beta - other.beta)


def _updates(point: Point, like: PointResult, steps: int) -> float:
    return like.replicas * point.L * (steps + like.warmup * point.L / like.L)
