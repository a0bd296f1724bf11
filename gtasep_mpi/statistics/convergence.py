"""Whether replicas that started differently, and early and late times, agree within chance."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import IN_THE_PARTS
from gtasep_mpi.model.known import known_of
from gtasep_mpi.statistics.replicas import (
    CONTROLLED_ROWS,
    ROW_OF,
    Floats,
    Replicas,
    Whole,
    grain_of,
)


class FalseAlarms(NamedTuple):
    """The chance with which one test flags a point that has relaxed."""

    of_a_mean: float
    of_a_memory: float


# For each of at most 17 tests, so that about 0.3% of relaxed points are flagged.
FINAL = FalseAlarms(2e-4, 2e-4)
# A trial is harder to pass than the final check: failing it only costs time.
IN_A_TRIAL = FalseAlarms(0.01, 0.1)
_FOR_A_PART = 0.25  # of a mean's false alarms, as the parts of the chain have many more tests
# The warm-up must be this many times as long as a replica remembers where its particles are.
_MEMORIES = 3.0

_DENSITY = ROW_OF["density"]
_WATCHED = {"exits": "steps", "particles": "samples", "heads": "samples"}  # with their trials

Mask = NDArray[np.bool_]


class _Halves(NamedTuple):
    """Counts in the early and the late half of the time, each [point, count, replica]."""

    early: Whole
    late: Whole
    early_trials: Whole  # [point, count, 1]
    late_trials: Whole

    @classmethod
    def of(cls, replicas: Replicas, trials_of: Mapping[str, str]) -> _Halves:
        """Of the counts with these names."""
        counts, trials = replicas.stacked(list(trials_of)), replicas.stacked([*trials_of.values()])
        middle = [counts.shape[1] // 2]
        halves = (*np.split(counts, middle, axis=1), *np.split(trials[..., :1], middle, axis=1))
        return cls(*(half.sum(axis=1) for half in halves))

    @property
    def means(self) -> Floats:
        return (self.early + self.late) / (self.early_trials + self.late_trials)

    @property
    def drifts(self) -> Floats:
        """Without a sample in each half, there is no drift to see."""
        early = self.early / np.maximum(self.early_trials, 1)
        late = self.late / np.maximum(self.late_trials, 1)
        drifts: Floats = (late - early) * (np.minimum(self.early_trials, self.late_trials) > 0)
        return drifts

    @property
    def grain(self) -> Floats:
        """[point, count]: the drift that one count makes."""
        fewer = np.maximum(np.minimum(self.early_trials, self.late_trials)[..., 0], 1)
        return grain_of(self.early + self.late) / fewer

    @property
    def grain_of_the_means(self) -> Floats:
        return grain_of(self.early + self.late) / (self.early_trials + self.late_trials)[..., 0]


def agrees(
    replicas: Replicas, warmups: Sequence[int], laddered: bool, alarms: FalseAlarms = FINAL
) -> Mask:
    """For each point, Student's t tests on the current, the density and the number of clusters.

    Where the parts of the chain were counted, their densities must pass too, and so must the
    user's scalars. In a trial of the warm-up those are not measured, and their zeros agree.
    """
    groups = [replicas.started_full, replicas.walked_down] if laddered else [replicas.started_full]
    scores = [*_scores(_Halves.of(replicas, _WATCHED), groups)]
    if replicas.is_controlled:  # A smaller error must be matched by a sharper test.
        values, trials = (x.take(CONTROLLED_ROWS, 1) for x in (replicas.values, replicas.trials))
        scores.append(np.divide(*_contrast(values, replicas.started_full, 3 / trials)))
    agreed = _are_chance(scores, replicas.count, alarms.of_a_mean)
    if IN_THE_PARTS[0] in replicas.by_name:
        parts = _Halves.of(replicas, dict.fromkeys(IN_THE_PARTS, "samples"))
        scores = [*_scores(parts, groups)]
        agreed &= _are_chance(scores, replicas.count, _FOR_A_PART * alarms.of_a_mean)
        agreed &= _forgets(parts, replicas.steps, np.array(warmups), alarms.of_a_memory)
    scalars = replicas.scalars.values()
    if own := {s.count: s.trials for s in scalars if s.code and s.count in replicas.by_name}:
        scores = [*_scores(_Halves.of(replicas, own), groups)]
        # However many there are, together they raise as many false alarms as one.
        agreed &= _are_chance(scores, replicas.count, alarms.of_a_mean / len(own))
    return agreed


def hysteresis(replicas: Replicas) -> tuple[Floats, Floats]:
    """The density of the replicas that walked down a ladder less that of those that walked up."""
    grain = 1 / replicas.trials[:, _DENSITY]
    return _contrast(replicas.values[:, _DENSITY], replicas.walked_down, grain)


def autocorrelation_time(replicas: Replicas) -> Floats:
    """The integrated time of the density in steps, from the scatter of the replicas' means."""
    means = replicas.plain_counts[:, _DENSITY] / replicas.samples[:, None]
    variance = replicas.total("squares").mean(axis=1) / replicas.samples - means.mean(axis=1) ** 2
    is_fixed = [point.is_ring and known_of(point).conserves_particles for point in replicas.points]
    variance[(variance <= 0) | is_fixed] = np.nan
    time: Floats = replicas.steps * means.var(axis=1, ddof=1) / (2 * variance)
    return time


def _scores(halves: _Halves, groups: list[Mask]) -> Iterator[Floats]:
    """[point, test]"""
    drifts, coarse = halves.drifts, halves.grain
    yield drifts.mean(axis=2) / np.maximum(np.sqrt(drifts.var(2, ddof=1) / drifts.shape[2]), coarse)
    # Opposite starts drift in opposite directions, which would cancel in the mean.
    values = np.hstack([halves.means, drifts])
    grains = np.hstack([halves.grain_of_the_means, coarse])
    for group in groups:
        yield np.divide(*_contrast(values, group, grains))


def _are_chance(scores: list[Floats], replicas: int, false_alarm: float) -> Mask:
    return np.asarray((abs(np.hstack(scores)) <= _t_limit(replicas - 2, false_alarm)).all(axis=1))


def _forgets(halves: _Halves, steps: Whole, warmups: Whole, false_alarm: float) -> Mask:
    """Whether each replica moves fast enough, beside their scatter, to have lost its start.

    Both starts can leave a jam in the same wrong place, from which it only diffuses, so that no
    mean shows it. This is an F test against the longest memory that the warm-up would cover.
    """
    memories = _MEMORIES * steps[:, None] / 2 / np.maximum(warmups[:, None], 1)  # in a half
    lost = -np.expm1(-memories)
    correlation = lost**2 / (2 * (memories - lost))  # of the two halves' means
    scatter = 4 * halves.means.var(axis=2) * (1 - correlation) / (1 + correlation)
    motion = np.maximum(halves.drifts.var(axis=2), halves.grain**2)
    limit = _f_limit(halves.early.shape[2] - 1, false_alarm)
    unseen = np.minimum(halves.early_trials, halves.late_trials)[..., 0] == 0
    return np.asarray(((scatter <= limit * motion) | unseen).all(axis=1))


def _contrast(values: Floats, group: Mask, grain: Floats) -> tuple[Floats, Floats]:
    """The difference between two halves and its error, which is never below one count."""
    # A mask as an index would lay them out, and so sum them, in a way that depends on their number.
    inside, outside = values.compress(group, axis=-1), values.compress(~group, axis=-1)
    error = np.sqrt((inside.var(-1, ddof=1) + outside.var(-1, ddof=1)) / inside.shape[-1])
    return inside.mean(-1) - outside.mean(-1), np.maximum(error, grain)


@functools.cache
def _t_limit(freedom: int, false_alarm: float) -> float:
    from scipy.special import stdtrit  # Slow to load, and a fixed run needs it last.

    return float(stdtrit(freedom, 1 - false_alarm / 2))


@functools.cache
def _f_limit(freedom: int, false_alarm: float) -> float:
    from scipy.special import fdtri

    return float(fdtri(freedom, freedom, 1 - false_alarm))
