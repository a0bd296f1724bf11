"""Which runs of one point count. Each choice depends on the set of runs, and not on their order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from gtasep_mpi.model.parameters import AVERAGED

_FALSE_ALARM = 1e-4  # for all the tests of one point


class _Result(Protocol):
    """A `PointResult`, which itself asks here for its weights."""

    def __getattr__(self, name: str) -> Any: ...


Run = TypeVar("Run", bound=_Result)


def streams_of(run: _Result) -> frozenset[int]:
    return frozenset(run._pooled or [run.stream])


def steps_of(run: _Result) -> int:
    """The weight of each of a run's replicas: its steps, or in a run in time its trajectories."""
    return int(run._row[run._details.catalogue.kind.weight_column])


def length_of(run: _Result) -> int:
    return int(run.replicas * steps_of(run))


def admitted(runs: Sequence[Run]) -> list[Run]:
    """The runs of a point that no converged run has overruled, with the longest first.

    An overruled run had too short a warm-up, so it takes with it the runs that had no more.
    """
    if runs[0].realization == AVERAGED:
        return _fullest(runs)
    kept = list(runs)
    for failed in (run for run in runs if not run.converged):
        if any(_overrules(run, failed) for run in runs):
            kept = [run for run in kept if run.warmup > failed.warmup or _overrules(run, failed)]
    return sorted(kept, key=lambda r: (-length_of(r), -r.warmup, r.converged, r._row.tobytes()))


def counted(runs: Sequence[Run]) -> list[Run]:
    """The admitted runs, with no random stream twice. They give the verdict and the replicas."""
    kept: list[Run] = []
    seen: set[int] = set()
    for run in admitted(runs):
        if seen.isdisjoint(streams_of(run)):
            kept.append(run)
            seen |= streams_of(run)
    return sorted(kept, key=lambda run: run.stream)


def usable(runs: Sequence[Run]) -> list[Run]:
    """The counted runs, and those that can stand in for what these did not measure."""
    is_failed = not all(run.converged for run in counted(runs))
    return [run for run in admitted(runs) if run.converged or is_failed]


def apart_in(runs: Sequence[_Result], scalars: Sequence[str]) -> str:
    """A scalar in which two of these runs differ far beyond their errors; else nothing."""
    from scipy.special import stdtrit

    if len(runs) < 2:
        return ""
    values, errors = (
        np.array([[run._row[name + end] for name in scalars] for run in runs])
        for end in ("", "_err")
    )
    lengths = np.array([[trials_of(run, name) for name in scalars] for run in runs])
    freedom = np.array([run.replicas - 1 for run in runs])
    tail = _FALSE_ALARM / (len(scalars) * len(runs) * (len(runs) - 1))
    for one in range(len(runs)):
        # A run that saw few of some rare events has too small an error, so each takes the larger.
        per_trial = np.fmax(errors[one] * np.sqrt(lengths[one]), errors * np.sqrt(lengths))
        error = per_trial * np.sqrt(1 / lengths[one] + 1 / lengths)
        limit = -stdtrit(np.minimum(freedom[one], freedom), tail)[:, None]
        if (is_apart := (np.abs(values - values[one]) > limit * error).any(axis=0)).any():
            return scalars[int(is_apart.argmax())]
    return ""


def trials_of(run: _Result, scalar: str) -> int:
    """The number of samples or steps, in all replicas, of which a scalar is the mean."""
    is_sampled = run._details.catalogue.scalars[scalar].trials == "samples"
    return int(run.replicas * (run.samples if is_sampled else steps_of(run)))


def _fullest(means: Sequence[Run]) -> list[Run]:
    """The means over disorder, but for those whose every run is also in another."""
    kept: list[Run] = []
    for mean in sorted(means, key=lambda m: (-m.replicas, -m.curve_flags, m._row.tobytes())):
        if not any(_runs_in(mean) <= _runs_in(other) for other in kept):
            kept.append(mean)
    return kept


def _runs_in(mean: _Result) -> set[bytes | int]:
    return {row.tobytes() for row in mean.replica_values} | streams_of(mean)


def _overrules(run: _Result, failed: _Result) -> bool:
    """Whether a run has converged in a stronger test than the one that another has failed."""
    own, theirs = (run.warmup, length_of(run)), (failed.warmup, length_of(failed))
    is_stronger = own != theirs and own[0] >= theirs[0] and own[1] >= theirs[1]
    return bool(run.converged and (is_stronger or run.warmup >= failed.warmup + failed.steps))
