"""The counts of many points in whole arrays, and the scalars that they give.

The first axis of every array is the point and the last the replica. A point's numbers do not depend
on which others are beside it, down to the last bit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.counts import BINS, IN_THE_PARTS, NOISE, Counts, is_for_a_curve
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import SCALARS, Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import Table, replica_row
from gtasep_mpi.statistics.controls import corrected, zero_mean_counts
from gtasep_mpi.statistics.scales import magnification

Whole = NDArray[np.int64]

# The index of each built-in scalar, in arrays that have one for each. The user's follow these.
ROW_OF = {name: row for row, name in enumerate(SCALARS)}
_CONTROLLED = [scalar for scalar in SCALARS.values() if scalar.is_controlled]
CONTROLLED_ROWS = [ROW_OF[scalar.name] for scalar in _CONTROLLED]
_RARE_COUNTS = 3
_ROUNDING = 1e-9  # of a long sum of floats, relative to it
_SURELY_WHOLE = 2.0**48  # A larger float may be whole only because it was rounded.
_MOST_BLOCKS = 128  # at once; the regression on more would leave the processor's cache


def side_by_side(
    points: Sequence[Point],
    counts: Sequence[Sequence[Counts]],
    scalars: Mapping[str, Scalar] = SCALARS,
) -> Iterator[tuple[list[int], Replicas]]:
    """Group points whose counts have one shape, and yield their indices and their `Replicas`.

    `counts` has each point's blocks. A count that any of them lacks is left out.
    """
    alike: defaultdict[tuple[int, int, frozenset[str]], list[int]] = defaultdict(list)
    for place, (first, *others) in enumerate(counts):
        names = frozenset(first).intersection(*others)
        bins = int(np.count_nonzero(first["steps"][:, 0]))
        alike[1 + len(others), bins, names].append(place)
    for (blocks, bins, names), places in alike.items():
        most, small = max(1, _MOST_BLOCKS // blocks), [n for n in names if not is_for_a_curve(n)]
        for start in range(0, len(places), most):
            some = places[start : start + most]
            all_blocks = [block for place in some for block in counts[place]]
            joined = {name: _joined([b[name] for b in all_blocks], blocks, bins) for name in small}
            # Only a user's counts can be tiny.
            own = (one.count for one in scalars.values() if one.count in joined)
            floats = {name: joined[name] for name in own if joined[name].dtype.kind == "f"}
            factors = {name: magnification(array, (1, 2)) for name, array in floats.items()}
            joined |= {name: floats[name] * factors[name][:, None, None] for name in floats}
            yield some, Replicas([points[place] for place in some], joined, scalars, factors)


def _joined(arrays: Sequence[NDArray[Any]], blocks: int, bins: int) -> NDArray[Any]:
    """Join the blocks' arrays of [row, replica] into one of [point, used row, replica]."""
    kind = float if arrays[0].dtype.kind == "f" else np.int64
    stacked = np.concatenate(arrays, dtype=kind).reshape(-1, blocks, len(arrays[0]), LANES)
    used = (stacked[:, :, :bins] if len(arrays[0]) == BINS else stacked).swapaxes(1, 2)
    return np.ascontiguousarray(used).reshape(len(stacked), -1, blocks * LANES)


@dataclass(frozen=True)
class Replicas:
    points: Sequence[Point]
    by_name: Mapping[
        str, NDArray[Any]
    ]  # each count: [point, used time bin or its one row, replica]
    scalars: Mapping[str, Scalar]
    magnifications: Mapping[str, Floats]  # by which those counts were multiplied, for each point

    @property
    def count(self) -> int:
        """The number of replicas at each point."""
        return int(self.by_name["steps"].shape[-1])

    @property
    def is_controlled(self) -> bool:
        return "entered" in self.by_name

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.scalars)}

    @cached_property
    def sites(self) -> Whole:
        return np.array([point.L for point in self.points])

    @cached_property
    def steps(self) -> Whole:
        return self._trials("steps")

    @cached_property
    def samples(self) -> Whole:
        return self._trials("samples")

    @cached_property
    def noises(self) -> list[int]:
        found = self.by_name.get(NOISE)
        return [0] * len(self.points) if found is None else list(found[:, 0, 0].tolist())

    def _trials(self, name: str) -> Whole:
        totals: Whole = self.by_name[name][:, :, 0].sum(axis=1)
        return totals

    def stacked(self, names: Sequence[str]) -> NDArray[Any]:
        """These counts in one array of [point, time bin, count, replica]."""
        return np.stack([self.by_name[name] for name in names], axis=2)

    def total(self, name: str) -> NDArray[Any]:
        """A count summed over time, as [point, replica]. It is NaN if it was not counted."""
        if name not in self.by_name:
            return np.full((len(self.points), self.count), np.nan)
        total: NDArray[Any] = self.by_name[name].sum(axis=1)
        if name == "heads":  # A full ring is one cluster, though it has no head.
            total += self.total("all_occupied") * [[point.is_ring] for point in self.points]
        return total

    @cached_property
    def plain_counts(self) -> Floats:
        """The total behind each scalar with no control variates, as [point, scalar, replica]."""
        return np.stack([self.total(one.count) for one in self.scalars.values()], 1, dtype=float)

    @cached_property
    def trials(self) -> Floats:
        """What a replica's total is divided by to give each scalar, as [point, scalar]."""
        sites = self.sites.astype(float)
        lengths = {name: self._trials(name) for name in {s.trials for s in self.scalars.values()}}
        trials = [
            lengths[one.trials] * sites**one.per_site * self.magnifications.get(one.count, 1.0)
            for one in self.scalars.values()
        ]
        return np.stack(trials, 1)

    @cached_property
    def is_deterministic(self) -> NDArray[np.bool_]:
        """For each point: whether a user's rule has kept the replicas of each start alike."""
        return are_deterministic(self.points, self.by_name)

    def in_time_bins(self, scalar: Scalar) -> tuple[NDArray[Any], Whole] | None:
        """The estimator's counts and their trials by time bin, if the scalar has time bins."""
        trials = self.by_name[scalar.trials]
        if scalar.is_controlled and self.is_controlled:
            return self._controlled[:, :, _CONTROLLED.index(scalar)], trials
        counts = self.by_name.get(scalar.count)
        return (counts, trials) if counts is not None and counts.shape == trials.shape else None

    @cached_property
    def _controlled(self) -> Floats:
        """The counts less their control variates, as [point, time bin, scalar, replica]."""
        counts = self.stacked([scalar.count for scalar in _CONTROLLED]).astype(float)
        trials = self.stacked([scalar.trials for scalar in _CONTROLLED]).astype(float)
        return corrected(counts, trials, zero_mean_counts(self.points, self.by_name))

    @cached_property
    def counts(self) -> Floats:
        counts = self.plain_counts.copy()
        if self.is_controlled:
            counts[:, CONTROLLED_ROWS] = self._controlled.sum(axis=1)
        return counts

    @cached_property
    def values(self) -> Floats:
        values: Floats = self.counts / self.trials[..., None]
        return values

    @property
    def started_full(self) -> NDArray[np.bool_]:
        return (np.arange(self.count) % 2).astype(bool)

    @property
    def walked_down(self) -> NDArray[np.bool_]:
        return (np.arange(self.count) // LANES % 2).astype(bool)

    @cached_property
    def plain_estimates(self) -> tuple[Floats, Floats]:
        """The means and standard errors with no control variates, each as [point, scalar]."""
        return self._mean_and_error(self.plain_counts)

    @cached_property
    def estimates(self) -> tuple[Floats, Floats]:
        """The means and standard errors, with control variates if there are any."""
        if not self.is_controlled:
            return self.plain_estimates
        # What the controls leave can be a few rare events, which a run may miss altogether.
        least = np.minimum(self.plain_estimates[1], _RARE_COUNTS / (self.count * self.trials))
        means, errors = self._mean_and_error(self.counts)
        errors[:, CONTROLLED_ROWS] = np.fmax(errors, least)[:, CONTROLLED_ROWS]
        return means, errors

    def _mean_and_error(self, counts: Floats) -> tuple[Floats, Floats]:
        sums, variances = counts.sum(axis=-1), counts.var(axis=-1, ddof=1)
        grain = grain_of(self.plain_counts, additions=self._additions / BINS)
        if self.is_deterministic.any():
            variances = np.where(self.is_deterministic[:, None], self._without_chance(), variances)
        return mean_and_error(sums, variances, self.count, self.trials, grain)

    @property
    def _additions(self) -> Whole:
        """The number of values that went into each sum, as [point, scalar]."""
        return np.stack([getattr(self, one.trials) for one in self.scalars.values()], 1)

    def _without_chance(self) -> Floats:
        """What stands for the variances of a deterministic chain, whose replicas are copies of two.

        The error is then the difference of the starts, or the most that a count strays in time.
        """
        deviations = self.plain_counts.std(axis=-1)
        for row, scalar in enumerate(self.scalars.values()):
            if binned := self.in_time_bins(scalar):
                counts, trials = (x.cumsum(axis=1) for x in binned)
                ahead = np.abs(counts - trials / trials[:, -1:] * counts[:, -1:]).max(axis=(1, 2))
                deviations[:, row] = np.maximum(deviations[:, row], ahead)
        variances: Floats = deviations**2 * self.count
        return variances


def are_deterministic(
    points: Sequence[Point], counts: Mapping[str, NDArray[Any]]
) -> NDArray[np.bool_]:
    """For each point, whether the replicas of each start have equal counts under a user's rule.

    `counts` are [point, time bin, replica]. Within a block, every other replica starts alike.
    """
    found = np.array([not known_of(point).follows_the_papers_rules for point in points])
    for name in ("exits", "particles", "heads", *IN_THE_PARTS) if found.any() else ():
        pairs = counts[name].reshape(len(points), -1, LANES // 2, 2)
        found &= (pairs == pairs[:, :, :1]).all(axis=(1, 2, 3))
    return found


def grain_of(counts: NDArray[Any], axis: int = -1, additions: Any = 1e4) -> Floats | float:
    """The least difference between replicas that means anything: one count, if they are counts.

    Sums of floats that scatter no more than so many `additions` can round are taken as equal.
    """
    if counts.dtype.kind != "f":
        return 1.0
    largest = np.abs(counts).max(axis)
    are_whole = (counts == np.rint(counts)).all(axis) & (largest < _SURELY_WHOLE)
    rounding = np.minimum(np.finfo(float).eps * np.maximum(additions, 1e3), _ROUNDING) * largest
    is_constant = np.ptp(counts, axis) <= rounding
    return np.where(are_whole, 1.0, np.where(is_constant, _ROUNDING * largest, rounding))


def mean_and_error(
    sums: Floats,
    variances: Floats,
    replicas: int,
    trials: Floats | float,
    grain: Floats | float = 1.0,
) -> tuple[Floats, Floats]:
    """A mean and its standard error, from the sum and the variance of the replicas' counts.

    No error is below one `grain`, which is all that agreeing replicas can vouch for, and the error
    is NaN where nothing at all was counted.
    """
    errors = np.maximum(np.sqrt(variances * replicas), grain)
    is_seen = (sums != 0) | (variances > 0)
    return sums / (replicas * trials), np.where(is_seen, errors, np.nan) / (replicas * trials)


def replica_rows(replicas: Replicas, catalogue: Catalogue) -> Table:
    """The table of each point's replicas, as [point, replica]."""
    return np.ascontiguousarray(replicas.values.swapaxes(1, 2)).view(replica_row(catalogue))[..., 0]
