"""The rows of one point of a run in time, from the counts of its blocks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Effort, Method
from gtasep_mpi.kernel.counts import AT_TIMES, MOMENTS, Counts, is_at_times
from gtasep_mpi.kinds.in_time.compiled import MOMENT_FIELDS
from gtasep_mpi.kinds.in_time.description import integrated
from gtasep_mpi.kinds.in_time.effort import times_of
from gtasep_mpi.kinds.in_time.histograms import Spans
from gtasep_mpi.kinds.in_time.moments import cumulants_of
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.observables import CUMULANTS, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import (
    Table,
    curve_flags,
    point_row,
    replica_row,
    stream_of,
    widened,
)
from gtasep_mpi.statistics.convergence import is_converged
from gtasep_mpi.statistics.replicas import Replicas, grain_of, side_by_side
from gtasep_mpi.statistics.running import RunningSums

_MOST_FROM_ZERO = 100_000  # A distribution that ends below this begins at 0.
_RARE_COUNTS = 3
_STEADY, _FAR_APART = ("current", "density", "rho_first", "rho_mid", "rho_last"), 7.0  # errors


class AtTimes(NamedTuple):
    """The values of one scalar at all times."""

    values: Floats
    errors: Floats
    of_replicas: Floats  # [time, replica]


def stationary_counts(point: Point, blocks: Sequence[Counts], catalogue: Catalogue) -> Replicas:
    """The counts in time bins on which the verdict on a stationary start rests."""
    usual = [{name: x for name, x in own.items() if not is_at_times(name)} for own in blocks]
    ((_, replicas),) = side_by_side([point], [usual], catalogue.judged)
    return replicas


class PointInTime:
    def __init__(
        self, point: Point, effort: Effort, blocks: Sequence[Counts], catalogue: Catalogue
    ) -> None:
        self._point, self._effort, self._blocks = point, effort, blocks
        self._catalogue, self._times = catalogue, np.array(times_of(effort))
        self._each = int(blocks[0][AT_TIMES + "samples"][0, 0])  # the trajectories of a replica
        self._stationary = None
        if catalogue.kind.has_a_verdict:
            self._stationary = stationary_counts(point, blocks, catalogue)
        # Then the replicas are copies of two.
        self._are_copies = bool(self._stationary and self._stationary.is_deterministic[0])
        self.scalars = self._of_the_counts()
        for one in catalogue.judged.values():
            if one.name not in self.scalars:
                self.scalars[one.name] = self._sampled(one)

    @property
    def trajectories(self) -> int:
        return self._each * self._effort.replicas

    def missed_targets(self) -> Floats:
        """For each time, the largest ratio of an error to its target."""
        ratios = np.zeros(len(self._times))
        for name, target in self._effort.target_error:
            # Where nothing was seen, the rule of three bounds what may have been missed.
            errors = np.nan_to_num(self.scalars[name].errors, nan=_RARE_COUNTS / self.trajectories)
            ratios = np.maximum(ratios, np.where(self._times > 0, errors / target, 0))
        return ratios

    def tables(self, warmup: int, method: Method) -> tuple[Table, list[Table]]:
        """The point's row for each time, and for each the table of its replicas."""
        catalogue, point = self._catalogue, self._point
        rows = widened(np.zeros(len(self._times), []), point_row(catalogue))
        verdict = not self._stationary or (
            is_converged(self._stationary, [warmup], False)[0] and self._are_alike_at_all_times()
        )
        cells: dict[str, Any] = catalogue.model.cells_of(point) | {
            "t": self._times,
            "trajectories": self.trajectories,
            "replicas": self._effort.replicas,
            "warmup": warmup,
            "steps": self._each // point.chains * self._effort.unit,
            "samples": self._each,
            "converged": verdict,
            "target_met": self.missed_targets() <= 1,
            "curve_flags": curve_flags(method.curves),
            "stream": stream_of(point, method),
        }
        for curve in (curve for curve in method.measured_curves if curve.code):
            cells[curve.length_column] = curve.length(point.L)
        firsts, lengths = extents_of(spans_of(self._blocks), len(self._times))
        for curve in catalogue.distributions:
            place = integrated(catalogue.model)[curve.of]
            cells[curve.first_column], cells[curve.length_column] = (
                firsts[:, place],
                lengths[:, place],
            )
        replicas = np.full((len(rows), self._effort.replicas), math.nan, replica_row(catalogue))
        for name, found in self.scalars.items():
            cells[name], cells[f"{name}_err"], replicas[name] = found
        for name, values in cells.items():
            rows[name] = values
        return rows, list(replicas)

    def _are_alike_at_all_times(self) -> bool:
        """Whether the means agree at all times, as they must from a stationary start.

        A periodic chain can begin every trajectory in the same phase of its period.
        """
        for name in _STEADY:
            values, errors, _ = self.scalars[name]
            events = self.trajectories * (np.maximum(self._times, 1) if name == "current" else 1)
            errors = np.nan_to_num(errors) + _RARE_COUNTS / events
            if (np.abs(values - values[-1]) > _FAR_APART * np.hypot(errors, errors[-1])).any():
                return False
        return True

    def _joined(self, count: str) -> Floats:
        """One count of all blocks, as [row, replica]."""
        return np.concatenate([own[count] for own in self._blocks], axis=1, dtype=float)

    def _of_the_counts(self) -> dict[str, AtTimes]:
        model, replicas = self._catalogue.model, self._effort.replicas
        moments = self._joined(MOMENTS).reshape(len(self._times), -1, MOMENT_FIELDS, replicas)
        values, errors, of_replicas = cumulants_of(moments, are_independent=self._point.chains == 1)
        errors *= math.sqrt(replicas - 1) if self._are_copies else 1
        steps, unknown = (
            np.where(self._times > 0, self._times, math.nan),
            values[0, :, 0] * math.nan,
        )
        found = {"current": AtTimes(unknown, unknown, unknown[:, None])}  # if nothing is counted
        for name, place in model.count_indices.items():
            for order, ending in enumerate(CUMULANTS):
                at = np.s_[order, :, place]
                found[f"integrated_{name}{ending}"] = AtTimes(
                    values[at], errors[at], of_replicas[at]
                )
            total = found[f"integrated_{name}"]
            found[name] = AtTimes(
                total.values / steps, total.errors / steps, total.of_replicas / steps[:, None]
            )
        return found

    def _sampled(self, scalar: Scalar) -> AtTimes:
        counts = self._joined(AT_TIMES + scalar.count)
        if scalar.count == "heads" and self._point.is_ring:  # A full ring is one cluster.
            counts += self._joined(AT_TIMES + "all_occupied")
        trials = self._each * self._point.L**scalar.per_site
        grains, sums = grain_of(counts, additions=self._each), RunningSums(may_be_tiny=True)
        sums.add(counts.T.copy())
        return AtTimes(*sums.estimates(trials, grains, self._are_copies), counts / trials)


def spans_of(blocks: Sequence[Counts]) -> Spans:
    moments = np.concatenate([own[MOMENTS] for own in blocks], axis=1)
    return Spans.of(moments)


def extents_of(spans: Spans, times: int) -> tuple[Any, Any]:
    """The value of each distribution's first entry, and its length, by time and count."""
    is_from_zero = (spans.lowest >= 0) & (spans.highest < _MOST_FROM_ZERO)
    firsts = np.where(is_from_zero | (spans.widths == 0), 0, spans.lowest)
    lengths = np.where(spans.widths > 0, spans.highest - firsts + 1, 0)
    return firsts.astype(np.int64).reshape(times, -1), lengths.astype(np.int64).reshape(times, -1)
