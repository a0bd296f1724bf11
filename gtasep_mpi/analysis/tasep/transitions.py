"""What a cut says of the transition that it crosses: a bracket, and if possible a fit."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.engine import Prior, Solution
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES, WindowFit
from gtasep_mpi.analysis.tasep.brackets import Bracket, still_rises
from gtasep_mpi.analysis.tasep.chain_length import too_short
from gtasep_mpi.analysis.tasep.cuts import LEAST_VALUES, Cut
from gtasep_mpi.analysis.tasep.profile_curvature import NEEDS_THE_PROFILE
from gtasep_mpi.statistics.estimate import Estimate

CONTINUOUS, FIRST_ORDER, FILLING = "continuous", "first-order", "filling"

# Without a bracket to vouch for it, a fit's interval may span only this share of the cut.
_WIDEST_UNBRACKETED = 0.3
DISAGREEMENT = "a good fit and the bracket disagree, so the interval spans both"


class Obstacle(enum.Enum):
    """The reasons for having no fit that call for advice of their own."""

    NO_PROFILE = NEEDS_THE_PROFILE
    NO_FORM = "along p and p_m, only the paper's refill has a form to fit"
    DISAGREEMENT = DISAGREEMENT


@dataclass(frozen=True)
class Transition:
    cut: Cut
    kind: str | None  # None if the data do not tell
    bracket: Bracket
    fit: WindowFit | None = None
    observable: str = "current"  # that was fitted
    trouble: str = ""  # why there is no fit
    size_needed: int = 0  # if the clusters call for longer chains
    obstacle: Obstacle | None = None

    def blocked_by(self, obstacle: Obstacle) -> Transition:
        return replace(self, obstacle=obstacle, trouble=obstacle.value)

    @property
    def is_bracketed(self) -> bool:
        """Whether the transition has both bounds.

        A lower one of 0 counts only if the cut starts near 0.
        """
        x, (low, high) = self.cut.values, self.bracket
        return math.isfinite(high) and bool(low > 0 or x[0] < 1.5 * np.diff(x).min(initial=1))

    @property
    def may_have_levelled_off(self) -> bool:
        """Whether the last few values could all lie above a transition, for all the data show."""
        is_open = self.bracket.low < self.cut.values[-LEAST_VALUES:][0]
        return self.kind != FILLING and bool(is_open) and not still_rises(self.cut)

    @property
    def is_located(self) -> bool:
        return self.fit is not None or self.is_bracketed

    @property
    def interval(self) -> tuple[float, float]:
        return self.fit.interval("critical") if self.fit else self.bracket

    @property
    def universal_exponent(self) -> float:
        return 1.0 if self.kind == FIRST_ORDER else 0.5

    @cached_property
    def exponent(self) -> Estimate:
        """The exponent of the transition's width, from the same fit with that exponent set free."""
        assert self.fit
        prior = Prior(self.universal_exponent, 0.5)

        def freed(fit: Solution) -> Solution:
            form = replace(fit.form, priors=fit.form.priors | {"exponent": prior})
            return Solution(form, fit.data, fit.values)

        return self.fit.refitted(freed)["exponent"]

    @property
    def advice(self) -> str:
        """Words on which runs to add, for a fit or a narrower bracket."""
        along, x, (low, high) = self.cut.along, self.cut.values, self.bracket
        if self.size_needed:
            return too_short(self.size_needed)
        if math.isinf(high):
            if self.may_have_levelled_off:
                return (
                    f"the current rises up to {along} = {low:g}, and no value is shown to lie "
                    "above a transition; add larger sizes or longer runs"
                )
            ended = "the current rises up to the end"
            return f"add values of {along} above {x[-1]:g}" if x[-1] < 1 else ended
        if not self.is_bracketed:
            return f"add values of {along} below {x[0]:g}"
        if self.obstacle is Obstacle.NO_PROFILE:
            return self.trouble
        values = f"add values of {along} between {low:.3g} and {high:.3g}"
        if self.kind == FILLING:
            return values
        if self.obstacle:
            return f"{self.trouble}; {values}, and larger sizes"
        if len(self.cut.sizes) < LEAST_SIZES:
            return f"{values}, at {LEAST_SIZES} or more sizes"
        return f"{values}, {'longer runs ' * (not self.kind)}or larger sizes"

    def with_fit(self, fit: WindowFit, kind: str, observable: str = "current") -> Transition:
        """Attach a fit, which must lie among the data, and agree with the bracket but beat it.

        If a sharp fit lies outside the bracket, one of them is wrong, and nothing tells which.
        """
        fit = fit.profiled("critical")
        x, along, (least, most) = fit.data.x, self.cut.along, self.bracket
        low, high = fit.interval("critical")
        if not x.min() < fit["critical"].value < x.max():
            raise NotEnoughData(f"no transition lies well inside this range of {along}")
        if high < least or low > most:
            if high - low > _WIDEST_UNBRACKETED * np.ptp(self.cut.values):
                raise NotEnoughData(f"the values of {along} do not resolve the transition")
            both = Bracket(max(min(low, least), 0), max(min(high, 1), most))
            return Transition(self.cut, None, both).blocked_by(Obstacle.DISAGREEMENT)
        allowed = (min(most, x.max()) - least) * (1 if self.is_bracketed else _WIDEST_UNBRACKETED)
        if high - low > allowed:
            raise NotEnoughData(f"the values of {along} do not resolve the transition")
        return replace(self, kind=kind, fit=fit, observable=observable, trouble="", size_needed=0)
