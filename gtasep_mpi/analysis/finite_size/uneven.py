"""Chains whose bonds differ, to which none of our closed forms or scaling functions applies."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from gtasep_mpi.analysis.finite_size.brackets import bracket, still_rises
from gtasep_mpi.analysis.finite_size.cuts import cuts_of
from gtasep_mpi.analysis.finite_size.findings import Finding
from gtasep_mpi.analysis.finite_size.transitions import Transition
from gtasep_mpi.analysis.slices import RATES, first_point, is_ring, split
from gtasep_mpi.model.parameters import AVERAGED
from gtasep_mpi.results import Results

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
                    found.append(Transition(cut, None, bracket(cut)))
        return [transition for transition in found if transition.is_bracketed]

    def findings(self) -> Iterator[Finding]:
        for found in self.transitions:
            cut = found.cut
            at = cut.at | ({"L": cut.sizes[0]} if len(cut.sizes) == 1 else {})
            yield Finding.bracketed(f"{cut.along}_c", at, *found.bracket)

    def messages(self) -> Iterator[str]:
        yield NOT_KNOWN
        if self.transitions:
            yield "a critical value here brackets the rate at which the current stops rising"
        else:
            yield "an open chain's cut along alpha or beta, up to a plateau, would bracket one"
        disordered = self.points["defect_density"] >= 0
        if (means := self.points["replicas"][self.points["realization"] == AVERAGED]).size:
            counts = " to ".join(map(str, sorted({means.min(), means.max()})))
            yield f"values are means over {counts} realizations, with errors from their scatter"
        if disordered.any():
            yield "with disorder, a value holds for its L; the limit lies beyond any simulated size"
        if disordered.sum() > means.size:
            yield "a point with one realization has no error for the disorder; add realizations"
