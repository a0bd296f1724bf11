"""The plots that users can call. Each draws on Matplotlib axes, and the report uses them too."""

from gtasep_mpi.analysis.plots.fits import plot_crossings, plot_fit, plot_slopes
from gtasep_mpi.analysis.plots.in_time import plot_in_time, plot_scaled_distribution
from gtasep_mpi.analysis.plots.pictures import plot_space_time
from gtasep_mpi.analysis.plots.sweeps import (
    plot_correlation,
    plot_curve,
    plot_cut,
    plot_distribution,
    plot_heat_map,
    plot_phase_diagram,
    plot_profiles,
)
from gtasep_mpi.analysis.plots.tilted import plot_generating_function, plot_rate_function

__all__ = [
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
]
