"""The report's plots of a tilted run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots import tilted
from gtasep_mpi.analysis.report.choosing import left_out, some_curves
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.report.gallery import MOST_CURVES, own_scalars, plots_against
from gtasep_mpi.analysis.report.kind import KindFigures
from gtasep_mpi.analysis.scaling_fits.selection import free_parameters
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.kinds.tilted.description import SCALAR_MEANINGS
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import joined


class TiltedFigures(KindFigures):
    def sections(
        self, analysis: SweepAnalysis, fits: Sequence[Fit]
    ) -> Iterator[tuple[str, Iterator[Plot]]]:
        yield "Large deviations", _large_deviations(analysis.results, fits)
        yield "Against other parameters", _against_the_others(analysis.results, fits)


def _large_deviations(results: Results, fits: Sequence[Fit]) -> Iterator[Plot]:
    curves = tilted.curves_along_the_tilt(results)
    several = joined(results, chosen := some_curves(curves, MOST_CURVES, fits))
    remark = left_out(len(chosen), len(curves))
    yield Plot("generating function", partial(tilted.plot_generating_function, several), remark)
    yield Plot("rate function", partial(tilted.plot_rate_function, several), remark)
    own = [name for name in own_scalars(results) if name not in SCALAR_MEANINGS]
    yield from plots_against(results, "tilt", fits, ["current", "density", *own])


def _against_the_others(results: Results, fits: Sequence[Fit]) -> Iterator[Plot]:
    under_a_tilt = results.subset(results["tilt"] != 0)
    for along in dict.fromkeys([*free_parameters(results, "tilt"), "clones", "L"]):
        if along != "tilt" and len(under_a_tilt):
            yield from plots_against(under_a_tilt, along, fits, ["generating_function"])
