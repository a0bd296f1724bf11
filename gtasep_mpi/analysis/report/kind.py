"""What the report asks of a kind of run."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Sequence

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.model.kind import KindPart


class KindFigures(KindPart):
    file = "figures"

    @abc.abstractmethod
    def sections(
        self, analysis: SweepAnalysis, fits: Sequence[Fit]
    ) -> Iterator[tuple[str, Iterator[Plot]]]:
        """The title and the plots of each section. One that has no plots is left out.

        A plot with too many curves keeps those beside the critical values of the page's `fits`.
        """
