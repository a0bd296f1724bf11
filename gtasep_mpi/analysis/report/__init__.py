"""Plots, and the HTML page that shows them."""

from gtasep_mpi.analysis.report.page import render_report

__all__ = ["render_report"]
