"""Which runs of one point count. Each choice depends on the set of runs, and not on their order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

from gtasep_mpi.model.parameters import AVERAGED


class _Result(Protocol):
    """A `PointResult`, which itself asks here for its weights."""

    def __getattr__(self, name: str) -> Any: ...


Run = TypeVar("Run", bound=_Result)


def streams_of(run: _Result) -> frozenset[int]:
    return frozenset(run._pooled or [run.stream])


def length_of(run: _Result) -> int:
    return int(run.replicas * run.steps)


def admitted(runs: Sequence[Run]) -> list[Run]:
    """The longest first. A failed run stays, unless a converged one has overruled it.

    That shows its warm-up to be too short, so it takes with it the runs that had no more.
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


def _fullest(means: Sequence[Run]) -> list[Run]:
    """Of means over disorder, all but those whose every run is in another. None is overruled."""
    kept: list[Run] = []
    for mean in sorted(means, key=lambda m: (-m.replicas, -m.curve_flags, m._row.tobytes())):
        if not any(_runs_in(mean) <= _runs_in(other) for other in kept):
            kept.append(mean)
    return kept


def _runs_in(mean: _Result) -> set[bytes | int]:
    return {row.tobytes() for row in mean.replica_values} | streams_of(mean)


def _overrules(run: _Result, failed: _Result) -> bool:
    """Passing a weaker test of the same steps proves nothing."""
    own, theirs = (run.warmup, length_of(run)), (failed.warmup, length_of(failed))
    is_stronger = own != theirs and own[0] >= theirs[0] and own[1] >= theirs[1]
    return bool(run.converged and (is_stronger or run.warmup >= failed.warmup + failed.steps))
