"""What is drawn over the data: closed forms, and marks on points that did not converge."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gtasep_mpi.analysis.fit import Fit
from gtasep_mpi.analysis.slices import constants, is_ring, other_rate
from gtasep_mpi.results import Results
from gtasep_mpi.theory import predict, ring_current, triple_point
from gtasep_mpi.theory.infinite_chain import is_conjectured

_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
_PREDICTED = {"current": "current", "density": "bulk_density", "rho_mid": "bulk_density"}


def closed_form(fit: Fit) -> tuple[str, float] | None:
    """The name of a fit's main estimate and the infinite system's value of it, if there is one."""
    at = fit.at
    if fit.kind == "extrapolation":
        name, value = "limit", _limit(at, fit.observable)
    elif fit.kind == "decay":
        name, value = "decay_length", _open_chain(at).decay_length if "alpha" in at else math.nan
    else:
        sigma_c = triple_point(p=at["p"], p_m=at["p_m"])
        held = 1.0 if fit.kind.startswith("continuous") else at[other_rate(fit.along)]
        name, value = "critical", min(held, sigma_c)
    return (name, value) if math.isfinite(value) else None


def caption(at: Mapping[str, float]) -> str:
    solved = "density" in at or not is_conjectured(at["p"], at["p_m"])
    return "closed form" if solved else "closed form (conjectured)"


def fit(ax: Axes, fitted: Fit, origin: float = 0.0, stretch: float = 1.0) -> None:
    if (known := closed_form(fitted)) is None:
        return
    name, value = known
    style = {"color": "black", "label": f"{caption(fitted.at)}: {value:.6g}", **_DASHED}
    if name == "limit":
        ax.axhline(value, **style)
    elif name == "critical":
        ax.axvline((value - origin) * stretch, **style)
    else:
        sizes = np.array(fitted.sizes)
        ax.plot(sizes, fitted._data.y[0] * np.exp((sizes[0] - sizes) / value), **style)


def cut(ax: Axes, line: Results, along: str, observable: str, colour: Any, drawn: set[str]) -> None:
    """`drawn` holds the curves that are there already, as all sizes share one."""
    at = {name: value for name, value in constants(line).items() if name not in ("L", along)}
    if len(line) < 2 or str(at) in drawn or observable not in _PREDICTED:
        return
    x = np.linspace(line[along].min(), line[along].max(), 400)
    guessed = any(
        map(is_conjectured, np.resize(at.get("p", x), 400), np.resize(at.get("p_m", x), 400))
    )
    name = "infinite ring" if is_ring(line) else "closed form" + " (conjectured)" * guessed
    ax.plot(
        x,
        [_limit(at | {along: value}, observable) for value in x],
        color=colour,
        label=None if name in drawn else name,
        **_DASHED,
    )
    drawn |= {str(at), name}


def phase_lines(ax: Axes, p: float, p_m: float, colour: str) -> None:
    corner = triple_point(p=p, p_m=p_m)
    # At p_m = 1 the line alpha = p runs from top to bottom, and there is no horizontal one.
    last = ([corner, corner], [corner, 0]) if p_m == 1 else ([corner, 1.1], [corner, corner])
    alpha = [0, corner, corner, math.nan, *last[0]]
    beta = [0, corner, 1.1, math.nan, *last[1]]
    ax.plot(alpha, beta, color=colour, label=caption({"p": p, "p_m": p_m}), **_DASHED)


def unconverged(ax: Axes, results: Results, x: str, y: str) -> None:
    if len(flagged := results.select(converged=False)):
        ax.plot(flagged[x], flagged[y], "x", color="red", zorder=5, label="not converged")


def _open_chain(at: dict[str, float]) -> Any:
    return predict(p=at["p"], p_m=at["p_m"], alpha=at["alpha"], beta=at["beta"])


def _limit(at: dict[str, float], observable: str) -> float:
    if "density" in at:
        current = ring_current(p=at["p"], p_m=at["p_m"], density=at["density"])
        return current if observable == "current" else math.nan
    return float(getattr(_open_chain(at), _PREDICTED.get(observable, ""), math.nan))
