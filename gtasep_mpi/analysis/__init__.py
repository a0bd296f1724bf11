"""From results to physics: finite-size scaling, phase diagrams, plots and the report.

No fit here uses the closed forms of `gtasep_mpi.theory`; plots only draw them alongside.
"""

from gtasep_mpi.analysis import former_names
from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.plots import (
    plot_correlation,
    plot_crossings,
    plot_curve,
    plot_cut,
    plot_distribution,
    plot_fit,
    plot_generating_function,
    plot_heat_map,
    plot_in_time,
    plot_phase_diagram,
    plot_profiles,
    plot_rate_function,
    plot_scaled_distribution,
    plot_slopes,
    plot_space_time,
)
from gtasep_mpi.analysis.scaling_fits.collapse import collapse
from gtasep_mpi.analysis.scaling_fits.own_form import fit
from gtasep_mpi.analysis.scaling_fits.power_law import power_law
from gtasep_mpi.analysis.tasep.extrapolation import decay, extrapolate
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.analysis.tasep.parabola import parabola_and_line
from gtasep_mpi.analysis.tasep.phases import PhaseDiagram, phase_diagram
from gtasep_mpi.analysis.tasep.summary import Summary
from gtasep_mpi.analysis.tasep.sweep_analysis import scaling, summary

__all__ = [
    "Finding",
    "Fit",
    "NotEnoughData",
    "PhaseDiagram",
    "Summary",
    "collapse",
    "decay",
    "extrapolate",
    "fit",
    "parabola_and_line",
    "phase_diagram",
    "plot_correlation",
    "plot_crossings",
    "plot_curve",
    "plot_cut",
    "plot_distribution",
    "plot_fit",
    "plot_generating_function",
    "plot_heat_map",
    "plot_in_time",
    "plot_phase_diagram",
    "plot_profiles",
    "plot_rate_function",
    "plot_scaled_distribution",
    "plot_slopes",
    "plot_space_time",
    "power_law",
    "scaling",
    "summary",
]

former_names.register()
