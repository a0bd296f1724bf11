"""Chains whose bonds differ, to which none of our closed forms or scaling functions applies."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gtasep_mpi.analysis.fitting.significance import CLEARLY, by_student
from gtasep_mpi.analysis.slices import RATES, first_point, is_ring, split
from gtasep_mpi.analysis.tasep.answers import Answer
from gtasep_mpi.analysis.tasep.brackets import Bracket, bracket, still_rises
from gtasep_mpi.analysis.tasep.cuts import Cut, cuts_of
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.analysis.tasep.transitions import Transition
from gtasep_mpi.model.parameters import AVERAGED
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import model_point

SATURATED = 0.99  # of the current at the top of the cut
NOT_KNOWN = (
    "the bonds of these chains differ, so no closed form or scaling function applies; the kind of "
    "a transition, its exponents and the phases are not known"
)


class UnevenChains:
    def __init__(self, points: Results) -> None:
        self.points = points

    @cached_property
    def transitions(self) -> list[Transition]:
        """Where the current stops rising with a rate, at the highest value of the other one."""
        parts = [] if is_ring(self.points) else split(self.points, "L", *RATES)
        found = []
        for part in parts:
            if first_point(part).has_many_rates:
                # Each L is another road, and the longer one has worse bottlenecks.
                part = part.select(L=part["L"].max())
            for cut in (cut for along in RATES for cut in cuts_of(part, along)[-1:]):
                if not still_rises(cut):
                    bounds = bracket(cut) if len(cut.sizes) > 1 else _saturation(cut)
                    found.append(Transition(cut, None, bounds))
        return [transition for transition in found if transition.is_bracketed]

    def answers(self) -> Iterator[Answer]:
        for found in self.transitions:
            cut = found.cut
            if len(cut.sizes) > 1:
                quantity, at = f"transition_{cut.along}", cut.at
            else:
                quantity, at = f"saturation_{cut.along}", cut.at | {"L": cut.sizes[0]}
            yield Answer(Finding.bracketed(quantity, at, *found.bracket), (found,))

    def messages(self) -> Iterator[str]:
        yield NOT_KNOWN
        if any(len(found.cut.sizes) == 1 for found in self.transitions):
            yield (
                "a chain of one length has no transition; its saturation is the rate at which the "
                f"current reaches {SATURATED:.0%} of that at the top of the cut"
            )
        if not self.transitions:
            yield (
                "an open chain's cut along alpha or beta, up to a plateau, would bracket where the "
                "current stops rising; if this is one, add longer runs or larger sizes"
            )
        disordered = np.array([model_point(point).is_disordered for point in self.points])
        if (means := self.points["replicas"][self.points["realization"] == AVERAGED]).size:
            counts = " to ".join(map(str, sorted({means.min(), means.max()})))
            yield f"values are means over {counts} realizations, with errors from their scatter"
        if disordered.any():
            yield "with disorder, a value holds for its L; the limit lies beyond any simulated size"
        if disordered.sum() > means.size:
            yield "a point with one realization has no error for the disorder; add realizations"


def _saturation(cut: Cut) -> Bracket:
    """Bounds on where the current of a cut at one size reaches SATURATED times its top value."""
    x, top = cut.points[cut.along], cut.top
    surplus = cut.points["current"] - SATURATED * top.current
    noise = np.array([_noise_of_the_difference(point, top) for point in cut.points])
    low = float(x[(surplus < -noise) & (x < x.max())].max(initial=0))
    return Bracket(low, float(x[(surplus > noise) & (x > low)].min(initial=x.max())))


def _noise_of_the_difference(point: PointResult, top: PointResult) -> float:
    """The most by which chance could move the difference of two currents.

    Replicas are taken in pairs where possible, as the same realization lifts both currents.
    """
    error = math.hypot(point.current_err, top.current_err)
    if point.replicas == top.replicas:
        differences = point.replica_values["current"] - top.replica_values["current"]
        error = differences.std(ddof=1) / math.sqrt(point.replicas)
    return by_student(CLEARLY, min(point.replicas, top.replicas) - 1) * error
