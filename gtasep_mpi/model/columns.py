"""The names of the built-in columns of a result. Their order is a promise: new ones go last."""

from __future__ import annotations

from gtasep_mpi.model.observables import SCALARS, with_errors
from gtasep_mpi.model.parameters import LATER, PARAMETERS

# A ring's density is the observable of that name. A user's rule may change it, and so needs this.
INITIAL_DENSITY = "initial_density"
PARAMETER_IN = {one.column or name: one for name, one in PARAMETERS.items() if name not in SCALARS}
_LATER_COLUMNS = sorted(
    [(one.added, [one.column or one.name]) for one in LATER]
    + [(one.added, with_errors([name])) for name, one in SCALARS.items() if one.added]
    + [(PARAMETERS["bonds"].added, ["curve_flags"])]
)

FIRST_AXES = ("p", "p_m", "L", "alpha", "beta")
FIRST_SCALARS = tuple(name for name, scalar in SCALARS.items() if not scalar.added)
STANDARD_COLUMNS = (*FIRST_AXES, "replicas", "steps", "converged", *with_errors(FIRST_SCALARS))
COLUMNS = (
    *STANDARD_COLUMNS,
    *("particles", "warmup", "samples", "target_met", "tau_density"),
    *with_errors(["hysteresis", "plain_current", "plain_density", "current_variance"]),
    *("variance_converged", "refill", "refill_rule", "correlations", "stream"),
    *(column for _, columns in _LATER_COLUMNS for column in columns),
)
# What a point of a result has beside its columns and curves.
ATTRIBUTES = ("replica_values", "replica_weights", "runs", "bonds")

_WHOLE = (
    *("replicas", "steps", "particles", "warmup", "samples"),
    *("refill_rule", "correlations", "stream", "curve_flags"),
    *(name for name, parameter in PARAMETER_IN.items() if parameter.is_whole),
)
_VERDICTS = ("converged", "target_met", "variance_converged")


def kind_of(column: str) -> str:
    """The NumPy type of a built-in column."""
    return "?" if column in _VERDICTS else "<i8" if column in _WHOLE else "<f8"
