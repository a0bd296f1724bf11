"""What a user should know before using a set of results."""

from __future__ import annotations

from gtasep_mpi.results import Results
from gtasep_mpi.wording import plural

_MOST_NAMED = 40


def cautions(results: Results) -> list[str]:
    """A paragraph for each kind of trouble, with the points that have it."""
    found = []
    troubles = {
        "converged": "NOT CONVERGED (opposite starts, or early and late times, disagree; "
        "lengthen the warm-up)",
        "target_met": "short of the target error (raise max_steps)",
    }
    for column, trouble in troubles.items():
        which = ~results[column]
        names = [str(point) for point, is_flagged in zip(results, which, strict=True) if is_flagged]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED:] = [
                f"and {len(names) - _MOST_NAMED} more; see `gtasep export --all`"
            ]
        if names:
            found.append(
                "\n  ".join(
                    [f"{which.sum()} of {plural(len(results), 'point')} {trouble}:", *names]
                )
            )
    return found
