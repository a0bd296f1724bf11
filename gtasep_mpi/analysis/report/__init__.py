"""The report: one HTML page with a sweep's answers, fits and plots."""

from gtasep_mpi.analysis.report.page import render_report

__all__ = ["render_report"]
