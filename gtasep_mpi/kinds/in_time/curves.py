"""The curves of one point of a run in time, at each of its times."""

from __future__ import annotations

import math

import numpy as np

from gtasep_mpi.config.sweep import Effort, Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import AT_TIMES, HISTOGRAMS, MOMENTS, Counts
from gtasep_mpi.kinds.in_time.description import integrated
from gtasep_mpi.kinds.in_time.histograms import Spans
from gtasep_mpi.kinds.in_time.point import extents_of
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import Table, curve_row
from gtasep_mpi.statistics.replicas import are_deterministic, grain_of, mean_and_error
from gtasep_mpi.statistics.running import RunningSums


class CurvesInTime:
    def __init__(self, point: Point, effort: Effort, method: Method) -> None:
        self._point, self._times, self._method = point, effort.rows, method
        counted = (
            one for one in method.measured_curves if one not in method.catalogue.distributions
        )
        self._sums = {one: RunningSums(may_be_tiny=bool(one.code)) for one in counted}
        self._grains: dict[str, Floats] = {}
        self._spans: Spans | None = None
        self._histograms = np.zeros(
            (0, 2)
        )  # the sums of the replicas' counts, and of their squares
        self._replicas = self._each = 0
        self._are_copies = method.catalogue.kind.has_a_verdict

    def add(self, block: Counts) -> None:
        for curve, sums in self._sums.items():
            counts = block[AT_TIMES + curve.count].T.astype(float)
            if curve.code:
                grains = grain_of(counts, axis=0)
                self._grains[curve.name] = np.minimum(
                    self._grains.get(curve.name, math.inf), grains
                )
            sums.add(counts)
        own = Spans.of(block[MOMENTS])
        before = self._spans or own
        self._spans = before.joined(own)
        counts = own.moved(block.get(HISTOGRAMS, np.zeros((0, LANES))).astype(float), self._spans)
        added = np.stack([counts.sum(axis=1), (counts**2).sum(axis=1)], axis=1)
        self._histograms = added + (
            before.moved(self._histograms, self._spans) if self._replicas else 0
        )
        self._replicas, self._each = self._replicas + LANES, int(block[AT_TIMES + "samples"][0, 0])
        if self._are_copies:
            of_one_point = {name: counts[None] for name, counts in block.items()}
            self._are_copies = are_deterministic([self._point], of_one_point)[0]

    def tables(self) -> list[Table]:
        """A table of curves for each time."""
        found: list[dict[str, tuple[Floats, Floats]]] = [{} for _ in range(self._times)]
        for curve, sums in self._sums.items():
            estimates = sums.estimates(
                self._each, self._grains.get(curve.name, 1.0), self._are_copies
            )
            means, errors = (array.reshape(self._times, -1) for array in estimates)
            for time, own in enumerate(found):
                own[curve.name] = _from(curve.first, means[time], errors[time])
        for time, name, estimates in self._distributions():
            found[time][name] = estimates
        return list(map(self._table, found))

    def _distributions(self) -> list[tuple[int, str, tuple[Floats, Floats]]]:
        assert self._spans
        spans, catalogue, replicas = self._spans, self._method.catalogue, self._replicas
        sums, squares = self._histograms.T
        variances = np.maximum(squares - sums**2 / replicas, 0) / (
            1 if self._are_copies else replicas - 1
        )
        means, errors = mean_and_error(sums, variances, replicas, self._each)
        firsts, _ = extents_of(spans, self._times)
        found = []
        for curve in catalogue.distributions:
            place = integrated(catalogue.model)[curve.of]
            for time in range(self._times):
                if width := spans.widths[which := time * firsts.shape[1] + place]:
                    rows = slice(spans.starts[which], spans.starts[which] + width)
                    unseen = int(spans.lowest[which]) - firsts[time, place]
                    found.append((time, curve.name, _from(unseen, means[rows], errors[rows])))
        return found

    def _table(self, curves: dict[str, tuple[Floats, Floats]]) -> Table:
        length = max((len(means) for means, _ in curves.values()), default=0)
        table = np.full(length, math.nan, curve_row(self._method.measured_curves))
        for name, (means, errors) in curves.items():
            table[name][: len(means)], table[f"{name}_err"][: len(errors)] = means, errors
        return table


def _from(row: int, means: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """A curve and its errors, shifted to begin at this row. Nothing was counted before it."""
    return np.append(np.zeros(row), means), np.append(np.full(row, math.nan), errors)
