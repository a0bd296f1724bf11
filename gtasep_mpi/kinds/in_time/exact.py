"""The exact answers for a point of a run in time, at each of its times."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.in_time.description import RANDOM_START, integrated, kind_in
from gtasep_mpi.kinds.in_time.effort import times_of
from gtasep_mpi.kinds.in_time.starts import TrajectoryStarts
from gtasep_mpi.kinds.in_time.stepper import TrajectoryStepper
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import CUMULANTS
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.theory.finite_chain import ExactState
from gtasep_mpi.theory.kind import KindExact, finished_state
from gtasep_mpi.theory.long_run import in_the_long_run
from gtasep_mpi.theory.master.evolution import MOST_JOINT_CHANCES, Evolution, Joint
from gtasep_mpi.theory.master.observables import Columns, built_in, of_the_user
from gtasep_mpi.theory.master.process import Process
from gtasep_mpi.theory.master.reach import require_a_short_chain
from gtasep_mpi.theory.master.stationary import Stationary
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import arguments_of
from gtasep_mpi.user_code.marks import Function


class ExactInTime(KindExact):
    def require_solvable(self, sweep: Sweep, point: Point) -> None:
        catalogue = sweep.method.catalogue
        users = TrajectoryStarts(catalogue.model, kind_in(catalogue), sweep.code, 0).users
        if users and users.function and users.are_random:
            cure = "give one configuration, or `random` on a ring, or `stationary`"
            raise refusal(users.function, f"draws at random, which has no exact law here; {cure}")
        require_a_short_chain(TrajectoryStepper(sweep.method, sweep.code, ()), point)

    def states(self, sweep: Sweep, point: Point) -> list[ExactState]:
        solution = _Solution(sweep, point)
        return [finished_state(columns, sweep, point) for columns in solution.rows()]


class _Solution:
    def __init__(self, sweep: Sweep, point: Point) -> None:
        self._process, self._start = _process_and_start(sweep, point)
        self._times, self._distances = times_of(sweep.efforts[point]), sweep.method.correlations
        self._functions = [handle.function for handle in sweep.code.observables]
        self._evolution = Evolution(self._process, self._times)
        self._totals = integrated(self._process.transitions.model)
        self._joints: dict[int, list[Joint]] = {}

    def rows(self) -> list[Columns]:
        transitions, codes = self._process.transitions, self._process.codes
        chances = self._evolution.chances(self._start)
        rows = [built_in(transitions, codes, own, self._distances) for own in chances]
        by_index = {
            x: self._evolution.cumulants(self._start, x) for x in set(self._totals.values())
        }
        for place, (row, t) in enumerate(zip(rows, self._times, strict=True)):
            row["t"] = t
            for name, index in self._totals.items():
                row |= zip((name + end for end in CUMULANTS), by_index[index][place], strict=True)
                row[name.removeprefix("integrated_")] = row[name] / t if t else math.nan
                if self._evolution.unit_of(index) == 1:
                    row[f"{name}_distribution"] = partial(self._distribution, index, place)
                    row[f"{name}_distribution_first"] = partial(self._first_total, index, place)
        self._add_the_users(rows, chances)
        return rows

    def _add_the_users(self, rows: list[Columns], chances: list[Floats]) -> None:
        transitions, by_needs = self._process.transitions, defaultdict(list)
        for function in self._functions:
            by_needs[self._needs_of(function)].append(function)
        for needs, functions in by_needs.items():
            pasts = self._pasts(needs, chances, functions[0])
            for row, (codes, own, past) in zip(rows, pasts, strict=True):
                row |= of_the_user(functions, transitions, codes, own, past | {"t": row["t"]})

    def _needs_of(self, function: Function) -> tuple[str, ...]:
        """The arguments of an observable that differ between histories with the same present."""
        varying = [*self._totals, *(["initial"] if np.count_nonzero(self._start) > 1 else [])]
        return tuple(name for name in arguments_of(function) if name in varying)

    def _pasts(
        self, needs: tuple[str, ...], chances: list[Floats], function: Function
    ) -> Iterator[tuple[Words, Floats, Columns]]:
        """For each time: configurations with their probabilities, and what they had in the past."""
        codes, starts = self._process.codes, np.flatnonzero(self._start)
        tables: list[tuple[Floats, Columns]] = [(own[:, None], {}) for own in chances]
        if len(needs) > 1:
            raise refusal(
                function, f"takes {' and '.join(needs)}; the exact solver follows only one"
            )
        if needs == ("initial",):
            if len(starts) * len(codes) * (len(chances) + 2) > MOST_JOINT_CHANCES:
                raise refusal(
                    function, "takes initial, and then the exact solver needs a shorter chain"
                )
            apart = np.zeros((len(codes), len(starts)))
            apart[starts, np.arange(len(starts))] = self._start[starts]
            tables = [(own, {"initial": codes[starts]}) for own in self._evolution.chances(apart)]
        elif needs:
            if not self._evolution.unit_of(index := self._totals[needs[0]]):
                raise refusal(
                    function, f"takes {needs[0]}, whose values are too many to follow exactly"
                )
            tables = [(own, {needs[0]: totals}) for own, totals in self._joints_of(index)]
        for table, of_the_columns in tables:
            rows, columns = np.nonzero(table)
            past: Columns = {"initial": codes[starts[:1]].repeat(len(rows))}
            past |= {name: values[columns] for name, values in of_the_columns.items()}
            yield codes[rows], table[rows, columns], past

    def _joints_of(self, index: int) -> list[Joint]:
        if index not in self._joints:
            unit = self._evolution.unit_of(index)
            assert unit
            self._joints[index] = self._evolution.joints(self._start, index, unit)
        return self._joints[index]

    def _distribution(self, index: int, place: int) -> Floats:
        chances, totals = self._joints_of(index)[place]
        unseen = int(totals[0]) - self._first_total(index, place)
        return np.concatenate([np.zeros(unseen), chances.sum(axis=0)])

    def _first_total(self, index: int, place: int) -> int:
        """The total that a distribution's first entry stands for. It is 0 unless some are less."""
        return min(int(self._joints_of(index)[place].totals[0]), 0)


def _process_and_start(sweep: Sweep, point: Point) -> tuple[Process, Floats]:
    """The process that the trajectories follow, and the probabilities with which they begin."""
    kind, stepper = kind_in(sweep.method.catalogue), TrajectoryStepper(sweep.method, sweep.code, ())
    transitions = stepper.transitions(point)
    if kind.starts_stationary:
        process = in_the_long_run(sweep, transitions)
        return process, Stationary(process).chances
    starts = transitions.codes_in(stepper.start(point, 0, 0))[:1]
    if kind.start == RANDOM_START:
        placings = itertools.combinations(transitions.place_values.tolist(), point.particles)
        starts = np.array([sum(placing) for placing in placings], np.int64)
    process = Process.reached_from(starts, transitions)
    return process, np.isin(process.codes, starts) / len(starts)
