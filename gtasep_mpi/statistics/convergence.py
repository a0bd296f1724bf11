"""Whether replicas that started differently, and early and late times, agree within chance."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.counts import BINS, EACH_CHAIN, IN_THE_PARTS
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.known import known_of
from gtasep_mpi.statistics.halves import Halves
from gtasep_mpi.statistics.replicas import CONTROLLED_ROWS, ROW_OF, Replicas, Whole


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
_WATCHED = {
    "the current": {"exits": "steps"},
    "the density": {"particles": "samples"},
    "the number of clusters": {"heads": "samples"},
}
_PARTS = "the density in a part of the chain"
# For a deterministic chain. The first is five errors of a difference between halves of 8 bins.
_BINS_APART, _MOST_OF_A_PASSAGE = 2.5, 0.01

Mask = NDArray[np.bool_]


def quantities(replicas: Replicas) -> dict[str, dict[str, str]]:
    """The quantities that are tested, by their names in a message.

    Each has its counts with their trials. In a trial of the warm-up the user's observables are not
    measured, and their zeros agree.
    """
    found = dict(_WATCHED)
    if IN_THE_PARTS[0] in replicas.by_name:
        found[_PARTS] = dict.fromkeys(IN_THE_PARTS, "samples")
    for scalar in replicas.scalars.values():
        if scalar.name not in ROW_OF and scalar.count in replicas.by_name:
            found[f"`{scalar.name}`"] = {scalar.count: scalar.trials}
    return found


def agrees(
    replicas: Replicas, warmups: Sequence[int], laddered: bool, alarms: FalseAlarms = FINAL
) -> Mask:
    failed = disagreements(replicas, warmups, laddered, alarms)
    return np.asarray(~np.any(list(failed.values()), axis=0))


def is_converged(replicas: Replicas, warmups: Sequence[int], laddered: bool) -> Mask:
    return agrees(replicas, warmups, laddered) & ~has_too_few_samples(replicas)


def has_too_few_samples(replicas: Replicas) -> Mask:
    """The points with no sample in one half of the time, where the starts alone prove nothing."""
    if IN_THE_PARTS[0] not in replicas.by_name:
        return np.zeros(len(replicas.points), bool)
    halves = Halves.of(replicas, {"particles": "samples"})
    return np.asarray(np.minimum(halves.early_trials, halves.late_trials)[:, 0, 0] == 0)


def disagreements(
    replicas: Replicas, warmups: Sequence[int], laddered: bool, alarms: FalseAlarms = FINAL
) -> dict[str, Mask]:
    """For each of the `quantities`, the points at which it fails one of Student's t tests."""
    groups = [replicas.started_full, replicas.walked_down] if laddered else [replicas.started_full]
    tested, failed = quantities(replicas), dict[str, Any]()
    own = len(tested.keys() - {*_WATCHED, _PARTS})
    # The built-in ones go together, which is quicker for a grid.
    watched = Halves.of(replicas, {c: t for one in _WATCHED.values() for c, t in one.items()})
    scores = _worst_scores(watched, groups)
    if replicas.is_controlled:  # A smaller error must be matched by a sharper test.
        values, trials = (x.take(CONTROLLED_ROWS, 1) for x in (replicas.values, replicas.trials))
        sharper = abs(np.divide(*contrast(values, replicas.started_full, 3 / trials)))
        scores[:, CONTROLLED_ROWS] = np.maximum(scores[:, CONTROLLED_ROWS], sharper)
    failed |= zip(_WATCHED, ~_are_chance(scores, replicas.count, alarms.of_a_mean).T, strict=True)
    for name in (name for name in tested if name not in _WATCHED):
        halves = Halves.of(replicas, tested[name])
        # However many the user has, together they raise as many false alarms as one.
        alarm = alarms.of_a_mean * (_FOR_A_PART if name == _PARTS else 1 / own)
        failed[name] = ~_are_chance(_worst_scores(halves, groups), replicas.count, alarm).all(1)
        if name == _PARTS:
            failed[name] |= ~_forgets(halves, replicas.steps, np.array(warmups), alarms.of_a_memory)
    if replicas.is_deterministic.any():
        for name, counts in tested.items():
            failed[name] = failed[name] & ~(
                replicas.is_deterministic & _is_steady(replicas, counts)
            )
    return failed


def _is_steady(replicas: Replicas, trials_of: Mapping[str, str]) -> Mask:
    """Whether a deterministic chain's starts and halves differ no more than its time bins do."""
    halves, counts = Halves.of(replicas, trials_of), replicas.stacked(list(trials_of))
    trials = replicas.stacked(list(trials_of.values()))
    if counts.shape[1] <= BINS // 2:
        return np.zeros(len(replicas.points), bool)
    means = np.concatenate(halves.means_of_each, axis=2)
    in_bins = (counts / np.maximum(trials, 1))[:, :-1]  # The last may not be full.
    # From one bin to the next, so that a drift does not pass for noise.
    noise = np.sqrt((np.diff(in_bins, axis=1) ** 2).mean(axis=(1, 3)) / 2)
    # A half may end anywhere in a passage through the chain.
    passage = np.minimum(2 * replicas.sites / replicas.steps, _MOST_OF_A_PASSAGE)[:, None]
    allowed = np.maximum(_BINS_APART * noise, passage * np.abs(means).max(axis=2))
    if IN_THE_PARTS[0] in trials_of:  # The samples may beat with the period of a passing cluster.
        filled, sites = means.mean(axis=2), np.ceil(replicas.sites / len(IN_THE_PARTS))[:, None]
        by_chance = np.sqrt(
            filled * np.abs(sites - filled) / np.maximum(halves.late_trials[..., 0], 1)
        )
        allowed = np.maximum(allowed, 2 * by_chance)
    return np.asarray(
        (np.ptp(means, axis=2) <= allowed).all(axis=1) & trials[:, :-1].all((1, 2, 3))
    )


def hysteresis(replicas: Replicas) -> tuple[Floats, Floats]:
    """The density of the replicas that walked down a ladder less that of those that walked up."""
    grain = 1 / replicas.trials[:, _DENSITY]
    return contrast(replicas.values[:, _DENSITY], replicas.walked_down, grain)


def autocorrelation_time(replicas: Replicas) -> Floats:
    """The density's integrated autocorrelation time in steps, from the chains' scatter."""
    means = replicas.plain_counts[:, _DENSITY] / replicas.samples[:, None]
    variance = replicas.total("squares").mean(axis=1) / replicas.samples - means.mean(axis=1) ** 2
    is_fixed = [point.is_ring and known_of(point).conserves_particles for point in replicas.points]
    variance[(variance <= 0) | is_fixed] = np.nan
    if (of_each_chain := replicas.by_name.get(EACH_CHAIN + "particles")) is not None:
        samples = replicas.samples[:, None] / of_each_chain.shape[1]
        means = of_each_chain.reshape(len(means), -1) / samples
    time: Floats = replicas.steps * means.var(axis=1, ddof=1) / (2 * variance)
    return time


def _worst_scores(halves: Halves, groups: list[Mask]) -> Floats:
    """The largest t score among the tests of drifts and of starts, as [point, count]."""
    drifts, coarse = halves.drifts, halves.grain
    error = np.maximum(np.sqrt(drifts.var(2, ddof=1) / drifts.shape[2]), coarse)
    scores = [drifts.mean(axis=2) / error]
    for group in groups:
        scores.append(np.divide(*contrast(halves.means, group, halves.grain_of_the_means)))
        # Opposite starts drift in opposite directions, which would cancel in the mean.
        scores.append(np.divide(*contrast(drifts, group, coarse)))
    worst: Floats = np.abs(scores).max(axis=0)
    return worst


def _are_chance(scores: Floats, replicas: int, false_alarm: float) -> Mask:
    return scores <= t_limit(replicas - 2, false_alarm)


def _forgets(halves: Halves, steps: Whole, warmups: Whole, false_alarm: float) -> Mask:
    """Whether each replica moves fast enough, beside their scatter, to have lost its start.

    Both starts can leave a jam in the same wrong place, from which it only diffuses, so that no
    mean shows it. This is an F test against the longest memory that the warm-up would cover.
    """
    memories = _MEMORIES * steps[:, None] / 2 / np.maximum(warmups[:, None], 1)  # in a half
    lost = -np.expm1(-memories)
    correlation = lost**2 / (2 * (memories - lost))  # of the two halves' means
    # Random starts may differ in a number of particles that never changes, which is no jam.
    total = halves.means.sum(axis=1, keepdims=True)
    is_conserved = (np.abs(halves.drifts.sum(axis=1)) < 1e-9).all(axis=1)[:, None, None]
    shares = halves.means.mean(axis=2, keepdims=True) / np.maximum(
        total.mean(2, keepdims=True), 1e-9
    )
    places = halves.means - is_conserved * shares * (total - total[..., :1])
    scatter = 4 * places.var(axis=2) * (1 - correlation) / (1 + correlation)
    motion = np.maximum(halves.drifts.var(axis=2), halves.grain**2)
    limit = _f_limit(halves.early.shape[2] - 1, false_alarm)
    unseen = np.minimum(halves.early_trials, halves.late_trials)[..., 0] == 0
    return np.asarray(((scatter <= limit * motion) | unseen).all(axis=1))


def contrast(values: Floats, group: Mask, grain: Floats) -> tuple[Floats, Floats]:
    """The mean of a group of replicas less that of the rest, with an error of at least `grain`."""
    # A mask as an index would lay them out, and so sum them, in a way that depends on their number.
    inside, outside = values.compress(group, axis=-1), values.compress(~group, axis=-1)
    error = np.sqrt((inside.var(-1, ddof=1) + outside.var(-1, ddof=1)) / inside.shape[-1])
    return inside.mean(-1) - outside.mean(-1), np.maximum(error, grain)


@functools.cache
def t_limit(freedom: int, false_alarm: float) -> float:
    """The size that Student's t exceeds with the chance `false_alarm`."""
    from scipy.special import stdtrit  # Slow to load, and a fixed run needs it last.

    return float(stdtrit(freedom, 1 - false_alarm / 2))


@functools.cache
def _f_limit(freedom: int, false_alarm: float) -> float:
    from scipy.special import fdtri

    return float(fdtri(freedom, freedom, 1 - false_alarm))
