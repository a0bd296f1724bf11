"""From results to physics: finite-size scaling, phase diagrams, plots and the report.

No fit here uses the closed forms of `gtasep_mpi.theory`; plots only draw them alongside.
"""

from gtasep_mpi.analysis.collapse import collapse
from gtasep_mpi.analysis.extrapolation import decay, extrapolate
from gtasep_mpi.analysis.findings import Finding, Summary
from gtasep_mpi.analysis.fit import Fit, NotEnoughData
from gtasep_mpi.analysis.parabola import parabola_and_line
from gtasep_mpi.analysis.phases import PhaseDiagram, phase_diagram
from gtasep_mpi.analysis.plots import (
    plot_correlation,
    plot_cut,
    plot_distribution,
    plot_fit,
    plot_heat_map,
    plot_phase_diagram,
    plot_profiles,
    plot_space_time,
)
from gtasep_mpi.analysis.survey import scaling, summary

__all__ = [
    "Finding",
    "Fit",
    "NotEnoughData",
    "PhaseDiagram",
    "Summary",
    "collapse",
    "decay",
    "extrapolate",
    "parabola_and_line",
    "phase_diagram",
    "plot_correlation",
    "plot_cut",
    "plot_distribution",
    "plot_fit",
    "plot_heat_map",
    "plot_phase_diagram",
    "plot_profiles",
    "plot_space_time",
    "scaling",
    "summary",
]
