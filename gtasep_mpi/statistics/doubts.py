"""Why a point has not converged, and what could help."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gtasep_mpi.kernel.counts import IN_THE_PARTS
from gtasep_mpi.model.known import known_of
from gtasep_mpi.statistics.convergence import Mask, disagreements, has_too_few_samples, quantities
from gtasep_mpi.statistics.halves import Halves
from gtasep_mpi.statistics.replicas import Replicas

TOO_FEW_SAMPLES = "there are too few samples to tell; lower measure_every, or raise steps"
_LEAST_SAMPLES = 4  # in which a replica must stand still to be called frozen
# The exits of a half of the time vary 2.8 times as much as those of a bin if they are random.
_BOUNDED_GROWTH = 1.4
# Ratios of variances, which are 1 for replicas that are alike and forget within a time bin.
_FAR_APART, _ONLY_FAST = 4.0, 2.0
_LEAST_BINS = 4
_OTHER_STARTS = "give the rule starts that lead to the state that you mean, with `start=`"


def doubt_about(replicas: Replicas, warmup: int, laddered: bool, layers: int = 1) -> str:
    """Why one point of a model with so many layers has not converged; nothing if it has."""
    if has_too_few_samples(replicas)[0]:
        return TOO_FEW_SAMPLES
    failed = [name for name, at in disagreements(replicas, [warmup], laddered).items() if at[0]]
    if not failed:
        return ""
    listed = " and ".join(filter(None, [", ".join(failed[:-1]), failed[-1]]))
    opening = f"{listed} {'differ' if failed[1:] else 'differs'} between starts or times"
    if known_of(replicas.points[0]).follows_the_papers_rules:
        return f"{opening}; lengthen the warm-up"
    counts = {
        count: trials for name in failed for count, trials in quantities(replicas)[name].items()
    }
    return f"{opening}. {_diagnosis(replicas, counts, layers)}"


def _diagnosis(replicas: Replicas, counts: Mapping[str, str], layers: int) -> str:
    """Name the kind of trouble, and its cure. `counts` has the trials of each count that failed."""
    frozen, failed = _frozen(replicas), Halves.of(replicas, counts)
    drift, scatter = np.abs(failed.drifts).max(axis=2), np.ptp(failed.means, axis=2)
    is_kept = bool((drift < 0.1 * scatter).any())
    if frozen.all() and _end_alike(replicas):
        return "The chain froze while it was measured; a longer warm-up gives its frozen state"
    if frozen.all():
        return (
            "The chain has frozen in a state that depends on its start. No warm-up helps, unless "
            f"moves are too rare for this run; leave the point out, or {_OTHER_STARTS}"
        )
    if replicas.is_deterministic[0] and is_kept:
        return (
            "The chain is deterministic, and each start keeps to an orbit of its own. No warm-up "
            f"helps; try `measure_every: 1`, or {_OTHER_STARTS}"
        )
    if replicas.is_deterministic[0]:
        return (
            "The chain is deterministic and still changes; lengthen the warm-up, or raise steps if "
            "its period is long"
        )
    if frozen.any():
        return (
            "Some replicas have frozen while others move, so there is no steady active state; "
            "use a longer chain, or a warm-up after which all have frozen"
        )
    if _is_periodic(replicas):
        return (
            "Each replica has become periodic, on an orbit that depends on its past. No warm-up "
            f"helps; {_OTHER_STARTS}"
        )
    if ((drift <= failed.grain) & (scatter > failed.grain)).any():
        return (
            "It never changes in any replica, as if the rule conserved it. Then no warm-up "
            f"helps; {_OTHER_STARTS}"
        )
    if layers > 1 and _keep_their_own_means(replicas, counts, failed):
        return (
            "Each replica keeps a mean of its own, and shows no slow change. The replicas have "
            "different disorder if the start draws a layer that the rule keeps. Then no warm-up "
            "helps; let a function draw it as `bonds`, and sweep `realization`"
        )
    return (
        "The chain is slow; lengthen the warm-up with `warmup`, or raise max_steps if the "
        "automatic one has reached that"
    )


def _keep_their_own_means(replicas: Replicas, counts: Mapping[str, str], halves: Halves) -> bool:
    """Whether the replicas of one start lie far apart, while each has only fast noise."""
    sums, trials = (replicas.stacked(list(names))[0, :-1] for names in (counts, counts.values()))
    if len(sums) < _LEAST_BINS or not trials.all():
        return False
    # What neighbouring bins say of the variance of the difference between two halves.
    fast = 2 * (np.diff(sums / trials, axis=0) ** 2).mean(axis=(0, 2)) / len(sums)
    drift = (halves.drifts[0] ** 2).mean(axis=1)
    scatter = 4 * halves.means[0][:, replicas.started_full].var(axis=1, ddof=1)
    is_apart = scatter > _FAR_APART * fast
    return bool(is_apart.any() and drift[is_apart].sum() < _ONLY_FAST * fast[is_apart].sum())


def _frozen(replicas: Replicas) -> Mask:
    """For each replica: whether the late half had no exits, and samples that were all alike."""
    late = slice(replicas.by_name["steps"].shape[1] // 2, None)
    counts = replicas.stacked(["heads", *IN_THE_PARTS])[0, late]
    samples = replicas.by_name["samples"][0, late, None, :]
    state = counts.sum(axis=0) // np.maximum(samples.sum(axis=0), 1)
    is_still = (counts == state * samples).all(axis=(0, 1))
    is_still &= ~replicas.by_name["exits"][0, late].any(axis=0)
    return np.asarray(is_still & (samples[..., 0].sum() >= _LEAST_SAMPLES))


def _end_alike(replicas: Replicas) -> bool:
    late = Halves.of(replicas, dict.fromkeys(["heads", *IN_THE_PARTS], "samples")).late
    return not np.ptp(late, axis=2).any()


def _is_periodic(replicas: Replicas) -> bool:
    """Whether the exits stay within a fixed distance of their mean, however long one counts."""
    exits = replicas.by_name["exits"][0, :-1]  # The last bin may not be full.
    half = len(exits) // 2
    if half < 4 or not exits.any():
        return False
    of_a_half = exits[half : 2 * half].sum(axis=0) - exits[:half].sum(axis=0)
    return bool((of_a_half**2).mean() <= _BOUNDED_GROWTH**2 * (np.diff(exits, axis=0) ** 2).mean())
