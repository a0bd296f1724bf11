"""The report's plots of a tilted run."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from gtasep_mpi.analysis.plots import tilted
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.report.gallery import MOST_CURVES, own_scalars, plots_against, spread
from gtasep_mpi.analysis.report.kind import KindFigures
from gtasep_mpi.analysis.scaling_fits.selection import free_parameters
from gtasep_mpi.analysis.slices import split
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.kinds.tilted.description import SCALAR_MEANINGS
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import joined


class TiltedFigures(KindFigures):
    def sections(self, analysis: SweepAnalysis) -> Iterator[tuple[str, Iterator[Plot]]]:
        yield "Large deviations", _large_deviations(analysis.results)
        yield "Against other parameters", _against_the_others(analysis.results)


def _large_deviations(results: Results) -> Iterator[Plot]:
    several = joined(results, spread(split(results, "tilt"), MOST_CURVES))
    yield Plot("generating function", partial(tilted.plot_generating_function, several))
    yield Plot("rate function", partial(tilted.plot_rate_function, several))
    own = [name for name in own_scalars(results) if name not in SCALAR_MEANINGS]
    yield from plots_against(results, "tilt", ["current", "density", *own])


def _against_the_others(results: Results) -> Iterator[Plot]:
    under_a_tilt = results.subset(results["tilt"] != 0)
    for along in dict.fromkeys([*free_parameters(results, "tilt"), "clones", "L"]):
        if along != "tilt" and len(under_a_tilt):
            yield from plots_against(under_a_tilt, along, ["generating_function"])
