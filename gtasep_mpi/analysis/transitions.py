"""What a cut, or several side by side, say of the transition that they cross."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtasep_mpi.analysis.bends import fall
from gtasep_mpi.analysis.brackets import (
    Bracket,
    bracket,
    filling_bracket,
    natural_length,
    still_rises,
)
from gtasep_mpi.analysis.constrained import Constrained, Prior
from gtasep_mpi.analysis.current_form import KindUnclear, fit_current
from gtasep_mpi.analysis.fit import NotEnoughData, data_of, intervals_of, require_sizes
from gtasep_mpi.analysis.slices import constants, is_ring, other_rate, split
from gtasep_mpi.analysis.wall_form import fit_wall
from gtasep_mpi.analysis.windows import Chosen
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate, weighted_mean

CONTINUOUS, FIRST_ORDER, FILLING = "continuous", "first-order", "filling"
LEAST_SIZES = 3
LEAST_VALUES = 3

_CLEARLY = 3.0
_MOST_TOPS = 4


@dataclass(frozen=True)
class Transition:
    points: Results
    along: str
    kind: str | None  # None if the data do not tell
    bracket: Bracket
    chosen: Chosen | None = None
    observable: str = "current"
    trouble: str = ""  # why there is no fit

    @cached_property
    def at(self) -> dict[str, float]:
        return {n: v for n, v in constants(self.points).items() if n not in ("L", self.along)}

    @property
    def is_bracketed(self) -> bool:
        """From 0 counts only if the cut starts within about a step of 0."""
        x, (low, high) = np.unique(self.points[self.along]), self.bracket
        return math.isfinite(high) and bool(low > 0 or x[0] < 1.5 * np.diff(x).min(initial=1))

    @property
    def is_located(self) -> bool:
        return self.chosen is not None or self.is_bracketed

    @property
    def ends_a_phase(self) -> bool:
        """Whether this is alpha_c or beta_c."""
        return self.kind in (CONTINUOUS, FILLING) and self.is_located

    @property
    def is_one_cut(self) -> bool:
        return other_rate(self.along) in self.at and self.kind != FILLING

    @property
    def universal_exponent(self) -> float:
        return 0.5 if self.observable == "current" else 1.0

    @property
    def advice(self) -> str:
        """What to add, for a fit or a narrower bracket."""
        x, (low, high) = self.points[self.along], self.bracket
        if math.isinf(high):
            return (
                f"add values of {self.along} above {x.max():g}"
                if x.max() < 1
                else "the current rises up to the end"
            )
        if not self.is_bracketed:
            return f"add values of {self.along} below {x.min():g}"
        values = f"add values of {self.along} between {low:.3g} and {high:.3g}"
        if self.kind == FILLING:
            return values
        few = len(np.unique(self.points["L"])) < LEAST_SIZES
        return f"{values}, at {LEAST_SIZES} or more sizes" if few else f"{values}, or larger sizes"

    @property
    def interval(self) -> tuple[float, float]:
        if self.chosen is None:
            return self.bracket
        return intervals_of({"": self.chosen["critical"]}, self.chosen.fit.data)[""]

    @cached_property
    def exponent(self) -> Estimate:
        """Of the window's width, from the same fit with the exponent set free."""
        assert self.chosen
        prior = Prior(self.universal_exponent, 0.5)

        def freed(fit: Constrained) -> Constrained:
            form = replace(fit.form, priors=fit.form.priors | {"exponent": prior})
            return Constrained(form, fit.data, fit.values)

        return self.chosen.refitted(freed)["exponent"]


def usable(results: Results) -> Results:
    """The points that can bear on a transition: relaxed, and with particles in motion."""
    if is_ring(results):
        return results._subset(results["converged"])
    return results._subset(results["converged"] & (results["current"] > 0))


def cuts_of(results: Results, along: str) -> list[Results]:
    """By rising value of the other rate, within one p and p_m."""
    cuts = [] if is_ring(results) else split(usable(results), "L", along)
    found = [cut for cut in cuts if len(np.unique(cut[along])) >= LEAST_VALUES]
    return sorted(found, key=lambda cut: cut[other_rate(along)][0])


def transitions_of(plane: Results, along: str) -> Iterator[Transition]:
    """At one p and p_m: the end of the phase that this rate limits, then each first-order cut."""
    cuts = cuts_of(plane, along)
    if cuts and plane["p_m"][0] == 1 and along == "alpha":
        together = plane._joined(cuts)
        yield Transition(together, along, FILLING, filling_bracket(together))
    cuts = [cut for cut in cuts if len(np.unique(cut["L"])) > 1] or cuts[-1:]
    if len(level := _on_one_plateau(cuts, along)) > 1:
        pooled = transition_of(plane._joined(level), along)
        if pooled.kind == CONTINUOUS:
            yield pooled
            # Together they may be too precise for the form; the fullest then has a try alone.
            alone = None if pooled.chosen else max(reversed(level), key=len)
            cuts = [c for c in cuts if c is alone or not any(c is other for other in level)]
    for cut in cuts:
        yield transition_of(cut, along)


def transition_of(
    points: Results, along: str, kind: str | None = None, exponent: float | None = None
) -> Transition:
    """`points` must be usable, and differ only in L, alpha and beta."""
    irreversible = points["p_m"][0] == 1
    if irreversible and along == "alpha" and (points["p_full"] < 1).sum() >= LEAST_VALUES:
        points = points._subset(points["p_full"] < 1)
    cuts = split(points, "L", along)
    richest = max(cuts, key=lambda cut: (len(cut), cut[other_rate(along)][0]))
    lows, highs = np.sort([bracket(cut, along) for cut in cuts], axis=0).T.tolist()
    # Pooled cuts vote, as the tightest of many bounds may be one that errs by chance.
    bounds = Bracket(lows[-1 - len(cuts) // 3], highs[len(cuts) // 3])
    kinds = (
        (kind,)
        if kind
        else (FIRST_ORDER,)
        if irreversible
        else _kinds_allowed(richest, along, bounds.high)
    )
    found = Transition(points, along, kinds[0] if len(kinds) == 1 else None, bounds)
    try:
        if still_rises(richest, along):
            return replace(found, kind=None, trouble="the current still rises at the last value")
        if not kinds:
            raise NotEnoughData("the runs are too short to tell which kind of transition this is")
        # The profile can still fall just beyond the triple point, so a fit may overrule it.
        return _fitted(found, kind or (FIRST_ORDER if kinds == (FIRST_ORDER,) else None), exponent)
    except NotEnoughData as error:
        return replace(found, trouble=str(error))


def _fitted(found: Transition, kind: str | None, exponent: float | None) -> Transition:
    points, along, (low, high) = found.points, found.along, found.bracket
    data = data_of(points, "current", along)
    require_sizes(data, LEAST_SIZES, "a collapse")
    if not low and not found.is_bracketed and high < data.x[data.x > data.x.min()].min():
        raise NotEnoughData("the current has stopped rising by the first value")
    guess = (max(low, data.x.min() / 2) + min(high, data.x.max())) / 2
    try:
        length = natural_length(points, int(np.argmax(data.x)))
        jumps = None if kind is None else kind == FIRST_ORDER
        chosen, jumps = fit_current(data, guess, length, jumps, (not jumps and exponent) or 0.5)
        kind, guess = FIRST_ORDER if jumps else CONTINUOUS, chosen["critical"].value
        found = _checked(replace(found, kind=kind, chosen=chosen))
    except KindUnclear as error:
        return replace(found, kind=None, trouble=str(error))
    except NotEnoughData as error:
        found = replace(found, trouble=str(error))
    if kind == FIRST_ORDER:
        with contextlib.suppress(NotEnoughData):
            wall = fit_wall(data_of(points, "density", along), guess, exponent or 1.0)
            return _checked(Transition(points, along, kind, found.bracket, wall, "density"))
    return found


def _checked(found: Transition) -> Transition:
    """A fit stands only if it lies among the data, agrees with the bracket, and improves on it."""
    assert found.chosen
    x, (low, high), (least, most) = found.chosen.fit.data.x, found.interval, found.bracket
    if not x.min() < found.chosen["critical"].value < x.max():
        raise NotEnoughData(f"no transition lies well inside this range of {found.along}")
    if high < least or low > most:
        raise NotEnoughData("the fitted transition lies outside the range that the data allow")
    if high - low > (min(most, x.max()) - max(least, 0)) * (1 if found.is_bracketed else 0.3):
        raise NotEnoughData(f"the values of {found.along} do not resolve the transition")
    return found


def _kinds_allowed(cut: Results, along: str, above: float) -> tuple[str, ...]:
    """By whether the other rate limits the current at the top of the cut. Largest size first."""
    for size in np.unique(cut["L"])[::-1]:
        line = cut.select(L=size)
        beyond = int((line[along] >= above).sum())
        if not beyond and (math.isfinite(above) or still_rises(line, along)):
            continue
        tops = list(line)[-min(beyond or 1, _MOST_TOPS) :]
        found = weighted_mean(
            [fall(top, other_rate(along)) for top in tops],
            independent=len({top.stream for top in tops}) == len(tops),
        )
        least, most = (found.value + sign * _CLEARLY * found.error for sign in (-1, 1))
        if least > 0.35:
            return (CONTINUOUS,)
        if least <= 0 and most < 0.35:
            return (FIRST_ORDER,)
        if least > 0 and most < 1:
            return (CONTINUOUS, FIRST_ORDER)  # Near the triple point.
    return ()


def _on_one_plateau(cuts: list[Results], along: str) -> list[Results]:
    """The cuts that end as high as any, to within a part of the finite-size excess."""
    if not cuts or cuts[0]["p_m"][0] == 1:
        return []
    cuts = [cut for cut in cuts if not still_rises(cut, along)]
    tops = [cut._subset(cut[along] == cut[along].max()) for cut in cuts]
    sizes = [size for top in tops for size in top["L"].tolist()]
    if not sizes:
        return []
    size = max(sizes, key=lambda size: (sizes.count(size), -size))
    ends = [
        (cut, top.select(L=size)) for cut, top in zip(cuts, tops, strict=True) if size in top["L"]
    ]
    best = max((end for _, end in ends), key=lambda end: end["current"][0])
    least = best["current"][0] * (1 - natural_length(best, 0) / (2 * size))
    return [
        cut
        for cut, end in ends
        if end["current"][0] + _CLEARLY * math.sqrt(2) * end["current_err"][0] > least
    ]
