"""The former names of modules, under which older pickles and example scripts look for them."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData
from gtasep_mpi.analysis.fitting.engine import Values
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.tasep import findings, phases, summary, wall_form
from gtasep_mpi.analysis.tasep.current_form import CurrentCurve
from gtasep_mpi.model.arrays import Floats

_MOVED_AFTER_0_5 = {
    "finite_size": "tasep",
    "any_observable": "scaling_fits",
    "report.canvas": "plots.canvas",
    "report.plots": "plots",
}


def register() -> None:
    """Make the former names importable. The present modules must have been imported."""
    _register_those_of_0_2()
    for former, present in _MOVED_AFTER_0_5.items():
        prefix = f"{__package__}.{present}"
        for name, module in list(sys.modules.items()):
            if name == prefix or name.startswith(f"{prefix}."):
                sys.modules[f"{__package__}.{former}{name.removeprefix(prefix)}"] = module


def _register_those_of_0_2() -> None:
    contents: dict[str, dict[str, Any]] = {
        "fit": {"Fit": _Fit, "Data": Data, "Solution": _solution, "NotEnoughData": NotEnoughData},
        "findings": {"Finding": findings.Finding, "Summary": summary.Summary},
        "phases": {"PhaseDiagram": phases.PhaseDiagram},
        "current_form": {"_current": _current},
        "wall_form": {"_density": wall_form.density},
        "extrapolation": {"_powers": _powers, "_exponential": _exponential},
        "parabola": {"_curve": _parabola_and_line},
    }
    for name, members in contents.items():
        module = sys.modules[f"{__package__}.{name}"] = ModuleType(f"{__package__}.{name}")
        vars(module).update(members)


class _Fit(Fit):
    def __setstate__(self, state: dict[str, Any]) -> None:
        _, curve, _, exponent = state.pop("_solution")
        vars(self).update(state, _curve=curve, _exponent=exponent)
        object.__setattr__(self, "__class__", Fit)


class _solution(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> _solution:
        return super().__new__(cls, fields)


def _current(
    v: Values, L: Floats, x: Floats, middle: float, exponent: float, jumps: bool
) -> Floats:
    return CurrentCurve(middle, exponent * (2 if jumps else 1), jumps)(
        {**v, "tilt": np.zeros(1)}, L, x
    )


def _powers(powers: ArrayLike, coefficients: ArrayLike, sizes: Floats, _: Floats) -> Floats:
    values: Floats = sizes[:, None] ** np.negative(powers) @ np.asarray(coefficients)
    return values


def _exponential(offset: float, slope: float, sizes: Floats, _: Floats) -> Floats:
    return np.exp(offset + slope * sizes)


def _parabola_and_line(knee: float, coefficients: Floats, _: Floats, x: Floats) -> Floats:
    parabola, line = coefficients[2::-1], coefficients[:2:-1]
    return np.where(x < knee, np.polyval(parabola, x), np.polyval(line, x))
