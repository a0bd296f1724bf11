"""The report's plots of a table from elsewhere."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.report.gallery import MOST_OWN, plots_against
from gtasep_mpi.analysis.report.kind import KindFigures
from gtasep_mpi.analysis.slices import varying
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.results.parts import catalogue_of


class OutsideFigures(KindFigures):
    def sections(
        self, analysis: SweepAnalysis, fits: Sequence[Fit]
    ) -> Iterator[tuple[str, Iterator[Plot]]]:
        results = analysis.results
        if changing := varying(results):
            along = max(changing, key=lambda name: len(np.unique(results[name])))
            observables = catalogue_of(results).own_scalars[:MOST_OWN]
            yield f"Against {along}", plots_against(results, along, fits, observables)
