"""Everything that finite-size scaling can say of a sweep: the summary, and the single fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData, settled
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.slices import (
    RATES,
    constants,
    first_point,
    is_ring,
    known_of_each,
    label,
    refill_of,
    split,
)
from gtasep_mpi.analysis.tasep import series as in_length
from gtasep_mpi.analysis.tasep.answers import Answer, Ground
from gtasep_mpi.analysis.tasep.collapse import collapse_of
from gtasep_mpi.analysis.tasep.cuts import LEAST_VALUES, cuts_of
from gtasep_mpi.analysis.tasep.grounds import fit_of
from gtasep_mpi.analysis.tasep.hopping_cuts import HoppingCut
from gtasep_mpi.analysis.tasep.limits import limit_of
from gtasep_mpi.analysis.tasep.plane import Plane, answer_of
from gtasep_mpi.analysis.tasep.profile_curvature import NEEDS_THE_PROFILE
from gtasep_mpi.analysis.tasep.ring import Ring
from gtasep_mpi.analysis.tasep.summary import Summary
from gtasep_mpi.analysis.tasep.transitions import FILLING, Transition
from gtasep_mpi.analysis.tasep.uneven import UnevenChains
from gtasep_mpi.analysis.ties import moving_with, tied_to
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import (
    averaged_if_disordered,
    catalogue_of,
    measured_curves,
    model_point,
    require_scalar,
    with_few_samples,
)
from gtasep_mpi.waiting import with_progress
from gtasep_mpi.wording import plural

_NO_LIMITS = (
    "only a stationary run has limits in L; to fit a scalar against t or L, give `--observable "
    "NAME`, or call `analysis.collapse` or `analysis.power_law`"
)
# A cut with this many values was meant as one. With fewer, it may be a few settings side by side.
_VALUES_OF_A_LONG_CUT = 7
_WHAT_GIVES_AN_ANSWER = (
    f"these points form no cut; a transition needs {LEAST_VALUES} or more converged values of "
    f"alpha, beta, p or p_m with the others held (or with `beta: alpha`), at {LEAST_SIZES} sizes"
)


def summary(results: Results) -> Summary:
    """Do all the finite-size scaling that a sweep allows, as `gtasep scaling` does.

    Args:
        results: Any sweep. Points that have not converged are left out.

    Returns:
        For each p and p_m, the critical values, the maximal current and whatever else the data
        fix, with notes on what is missing.

    Example:
        >>> found = analysis.summary(cut).find("alpha_c")
        >>> round(found.value, 1)
        0.4
    """
    return SweepAnalysis(results).summary


def scaling(
    results: Results, observable: str = "current", *, exponent: float | None = 1.0
) -> tuple[list[Fit], list[str]]:
    """Make every single fit that applies, as `gtasep scaling --all` does.

    Cuts are collapsed. Points that differ in L alone are extrapolated, unless they lie on a cut
    through a transition. The decay of p_full is fitted well inside the dense phase.

    Args:
        results: Any sweep.
        observable: What to extrapolate.
        exponent: The power of 1 / L in the extrapolations, or None to fit it. A correction is
            added if there are sizes to spare.

    Returns:
        The fits that stand, and a message for each that does not.

    Example:
        >>> fits, messages = analysis.scaling(series)
        >>> fits[0].observable
        'current'
    """
    if exponent is not None and not 0 < exponent < math.inf:
        raise InputError(f"exponent = {exponent} is not a number above zero, or None to fit it")
    fits, messages = SweepAnalysis(results).single_fits(observable, exponent)
    if exponent not in (None, 1):
        require_an_extrapolation(fits, "exponent")
    return fits, messages


def require_an_extrapolation(fits: Sequence[Fit], option: str) -> None:
    """Refuse the power of 1 / L if none of these fits could use it."""
    if fits and not any(fit.kind == "extrapolation" for fit in fits):
        raise InputError(
            f"{option} is here the power of 1 / L in extrapolations, and these results give none; "
            "a collapse takes its own, with --along or in `collapse`"
        )


class SweepAnalysis:
    """The finite-size scaling of one sweep. Each fit is made once, when it is first needed."""

    def __init__(self, results: Results) -> None:
        self.runs = results  # with each realization of disorder by itself
        self.results = results = averaged_if_disordered(results)
        self.has_limits_in_L = catalogue_of(results).kind.has_stationary_means
        known = known_of_each(results)
        scales = np.array([one.has_scaling_form for one in known], bool)
        is_the_papers = np.array([one.follows_the_papers_rules for one in known], bool)
        self._uniform, uneven = results.subset(scales), results.subset(is_the_papers & ~scales)
        self.others = results.subset(~is_the_papers)  # of whose physics nothing is known
        ring, parts = is_ring(results), split(self._uniform, "L", "density", *RATES)
        self.rings = [Ring(part) for part in parts] if ring else []
        self.planes = [] if ring else [Plane(part) for part in parts]
        self.uneven = [UnevenChains(uneven)] if len(uneven) else []
        self._parts: list[Plane | Ring | UnevenChains] = [*self.planes, *self.rings, *self.uneven]

    @cached_property
    def answers(self) -> list[Answer]:
        answers = list(self._hopping_answers())
        for part in with_progress(self._parts, "summary"):
            if isinstance(part, Ring):
                answers += [Answer(finding, (part,)) for finding in part.findings()]
            else:
                answers += part.answers()
        return answers

    @cached_property
    def grounds(self) -> list[tuple[Ground, Fit | None]]:
        """Each cut, ring or series that an answer rests on, once, with its fit."""
        distinct = {id(one): one for answer in self.answers for one in answer.grounds}
        return [(ground, fit_of(ground)) for ground in distinct.values()]

    @cached_property
    def summary(self) -> Summary:
        findings = [answer.finding for answer in self.answers]
        messages = [*self._hopping_messages(), *(m for one in self._parts for m in one.messages())]
        if self.planes and not self._hopping and not any(p.transitions for p in self.planes):
            messages.append(_WHAT_GIVES_AN_ANSWER)
        lacks_profiles = self.planes and "profile" not in measured_curves(self._uniform)
        if lacks_profiles and not any(NEEDS_THE_PROFILE in message for message in messages):
            messages.append(NEEDS_THE_PROFILE)
        if not self.has_limits_in_L:
            kind = catalogue_of(self.results).kind
            messages.append(f"this is {kind}, so no phase, closed form or limit in L applies")
        elif len(self.others):
            messages.append(
                f"with {first_point(self.others).novelty}, no phases or closed forms are known; "
                "to look for a critical point, run several sizes and use `--observable`"
            )
        if unconverged := int((~self.results["converged"]).sum()):
            messages.append(
                f"{unconverged} of {plural(len(self.results), 'point')} did not converge; "
                "none of them is used"
            )
        return Summary(tuple(findings), tuple(messages), refill_of(self.results))

    @property
    def hopping_transitions(self) -> list[Transition]:
        return [found for _, transitions in self._hopping for found in transitions]

    @property
    def used(self) -> list[Transition]:
        """The transitions that give the summary's findings."""
        uniform = [*self.hopping_transitions, *(t for plane in self.planes for t in plane.used)]
        return uniform + [found for chains in self.uneven for found in chains.transitions]

    def single_fits(
        self, observable: str = "current", exponent: float | None = 1.0, pooled: bool = False
    ) -> tuple[list[Fit], list[str]]:
        """The extrapolations and the fit of each cut, with any messages.

        With `pooled`, cuts that the summary fits together stay together.
        """
        require_scalar(self.results, observable)
        if not self.has_limits_in_L:
            return [], [_NO_LIMITS]
        fits: list[Fit] = []
        messages: list[str] = []

        def attempt(points: Results, method: Callable[[], Fit]) -> None:
            try:
                fits.append(method())
            except NotEnoughData as error:
                messages.append(f"{label(constants(points))}: {error}")

        crossed: set[Point] = set()
        for plane in self.planes:
            for found in plane.transitions if pooled else plane.single_cuts():
                long = len(found.cut.values) >= _VALUES_OF_A_LONG_CUT
                if found.fit or (long and found.kind != FILLING):
                    attempt(found.cut.points, partial(collapse_of, found))
                if found.fit or (long and found.is_bracketed):
                    crossed.update(map(model_point, found.cut.points))
        for found in self.hopping_transitions:
            x, (low, high) = found.cut.points[found.cut.along], found.bracket
            crossed.update(map(model_point, found.cut.points.subset((low <= x) & (x <= high))))
        with_length = moving_with(self.results, "L")
        is_usable = settled(self.results, observable) & ~with_few_samples(self.results, observable)
        all_series = split(self.results.subset(is_usable), "L", *with_length)
        for series in with_progress(all_series, "single fits"):
            # Within a transition's window no single power of L holds.
            if len(series) > 1 and first_point(series) not in crossed:
                attempt(series, partial(limit_of, series, observable, exponent))
            if self.planes and not with_length and in_length.shows_a_decay(series):
                attempt(series, partial(in_length.decay_of, series))
        if not fits and not messages:
            messages.append(
                "finite-size scaling needs the same parameters at 3 or more sizes; add values of L"
            )
        return fits, messages

    @cached_property
    def _hopping(self) -> list[tuple[HoppingCut, list[Transition]]]:
        """The cuts along p and p_m. Beside cuts along a rate, only the long ones count."""
        if not self.planes:
            return []
        least = _VALUES_OF_A_LONG_CUT * any(plane.transitions for plane in self.planes)
        ties = {along: tied_to(self._uniform, along) for along in ("p", "p_m")}
        if "p" in ties["p_m"]:
            del ties["p_m"]
        cuts = (cut for along, tied in ties.items() for cut in cuts_of(self._uniform, along, tied))
        judged = [HoppingCut.of(cut) for cut in cuts if len(cut.values) >= least]
        return [(cut, list(cut.transitions())) for cut in judged]

    def _hopping_answers(self) -> Iterator[Answer]:
        for found in self.hopping_transitions:
            yield answer_of(found, f"{found.cut.along}_c", found.cut.at, found.bracket)

    def _hopping_messages(self) -> Iterator[str]:
        """One message for each kind of trouble on the cuts along p or p_m, which may be many."""
        rough = [found for found in self.hopping_transitions if not found.fit]
        for found in rough[-1:]:
            yield f"{label(found.cut.at)}: {found.cut.along}_c is only bracketed; {found.advice}"
        if self._hopping and not self.hopping_transitions:
            cut = max((cut for cut, _ in self._hopping), key=lambda c: len(c.cut.points))
            yield f"{label(cut.cut.at)}: no transition is located; {cut.why_no_transition()}"
