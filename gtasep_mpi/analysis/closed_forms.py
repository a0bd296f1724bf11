"""The infinite system's values, to be shown beside results. No fit imports this."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.slices import RATES, Refill, other_rate
from gtasep_mpi.theory import Prediction, predict, ring_current
from gtasep_mpi.theory.infinite_chain import is_conjectured

At = Mapping[str, float]

PREDICTED = {"current": "current", "density": "bulk_density", "rho_mid": "bulk_density"}
_UNKNOWN = Prediction(
    "", math.nan, math.nan, math.nan, math.nan, math.nan, True, math.nan, math.nan
)


def open_chain(at: At, refill: Refill) -> Prediction:
    """The closed forms of the open chain at these parameters. A missing rate is taken as 1."""
    if refill is None:
        return _UNKNOWN
    alpha, beta = at.get("alpha", 1.0), at.get("beta", 1.0)
    return predict(p=at["p"], p_m=at["p_m"], alpha=alpha, beta=beta, refill=refill)


def limit(at: At, observable: str, refill: Refill) -> float:
    if "density" in at and refill is not None:
        current = ring_current(p=at["p"], p_m=at["p_m"], density=at["density"])
        return current if observable == "current" else math.nan
    return float(getattr(open_chain(at, refill), PREDICTED.get(observable, ""), math.nan))


def transition(at: At, along: str, refill: Refill) -> float:
    """The value at which a cut along this rate leaves the phase that the rate limits."""
    corner = open_chain(at, refill)
    critical, held = getattr(corner, f"{along}_c"), at.get(other_rate(along), 1.0)
    if not held < getattr(corner, f"{other_rate(along)}_c"):
        return float(critical)
    if corner.alpha_c == corner.beta_c or held == 0:
        return held
    top = {"p": at["p"], "p_m": at["p_m"]}
    plateau = open_chain(top | {other_rate(along): held}, refill).current
    return float(brentq(lambda x: open_chain(top | {along: x}, refill).current - plateau, 0, 1))


def of_fit(fit: Fit) -> tuple[str, float] | None:
    """The name of a fit's main estimate and the closed form for it, if there is one."""
    at, refill = fit.at, fit._refill
    if refill is None or not at.keys() >= {"p", "p_m"} or fit._fixed is not None:
        return None
    if fit.kind == "extrapolation" and not ("density" in at or at.keys() >= {*RATES}):
        return None  # A rate moves with L.
    if fit.kind == "extrapolation":
        name, value = "limit", limit(at, fit.observable, refill)
    elif fit.kind == "decay":
        name, value = (
            "decay_length",
            open_chain(at, refill).decay_length if "alpha" in at else math.nan,
        )
    elif fit.kind.startswith("continuous"):
        name, value = "critical", getattr(open_chain(at, refill), f"{fit.along}_c")
    else:
        name, value = "critical", transition(at, fit.along, refill)
    return (name, value) if math.isfinite(value) else None


def of_quantity(quantity: str, at: At, near: float, refill: Refill) -> tuple[float, bool]:
    """The closed form of a quantity of the summary, and whether it is a conjecture.

    The value is NaN if it is unknown. Of several transitions on one cut, it is the one nearest to
    `near`.
    """
    if quantity in ("p_c", "p_m_c"):
        return _hopping_transition(at, quantity.removesuffix("_c"), near, refill)
    limit = open_chain(at, refill)
    if (along := quantity.split("_")[-1]) in RATES:  # Where this cut leaves its phase.
        known = not math.isnan(limit.alpha_c)
        return transition(at, along, refill) if known else math.nan, limit.conjectured
    if (
        refill is not None
        and at["p_m"] == 1
        and quantity in ("maximal_current", "density_at_maximum")
    ):
        return (at["p"] if quantity == "maximal_current" else 1.0), False  # Only a ring has them.
    name = {"maximal_current": "current", "density_at_maximum": "bulk_density"}
    return getattr(limit, name.get(quantity, quantity), math.nan), limit.conjectured


def on_cut(at: At, along: str, value: float) -> dict[str, float]:
    """All parameters at one value of a cut. Those that `at` lacks are tied to `along`."""
    moving = ("p", "p_m", "density") if "density" in (*at, along) else ("p", "p_m", *RATES)
    return dict.fromkeys(moving, value) | dict(at)


def _hopping_transition(at: At, along: str, near: float, refill: Refill) -> tuple[float, bool]:
    def margin(value: float) -> float:
        rates = on_cut(at, along, value)
        corner = open_chain(rates, refill)
        return min(rates["alpha"] - corner.alpha_c, rates["beta"] - corner.beta_c)

    grid = np.union1d(np.linspace(0.005, 0.995, 100), 1 - np.geomspace(1e-9, 0.005, 10))
    margins = np.array([margin(value) for value in grid])
    roots = [
        brentq(margin, *grid[i : i + 2]) for i in np.flatnonzero(margins[:-1] * margins[1:] < 0)
    ]
    if not roots:
        return math.nan, True
    root = min(roots, key=lambda root: abs(root - near))
    return root, open_chain(on_cut(at, along, root), refill).conjectured


def caption(at: At) -> str:
    solved = "density" in at or not is_conjectured(at["p"], at["p_m"])
    return "closed form" if solved else "closed form (conjectured)"


def describe(fit: Fit) -> str:
    """A fit in words, with the closed form beside it."""
    return str(fit) + beside(fit)


def beside(fit: Fit) -> str:
    """A further line of a fit's text with its closed form; nothing if it has none."""
    known = of_fit(fit)
    return f"\n  {caption(fit.at)}: {known[0]} = {known[1]:.7g}" if known else ""
