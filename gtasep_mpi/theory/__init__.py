"""Answers without simulation: exact finite chains, the infinite chain, and the walk of one gap."""

from gtasep_mpi.theory import solver
from gtasep_mpi.theory.finite_chain import ExactState
from gtasep_mpi.theory.gap_walk import (
    GapStep,
    gap_appearance,
    gap_growth_threshold,
    gap_step,
    mean_gap_step,
)
from gtasep_mpi.theory.infinite_chain import Prediction, predict, ring_current, triple_point
from gtasep_mpi.theory.one_point import exact

vars(solver)["ExactState"] = ExactState  # where the pickles of version 0.1 look for it

__all__ = [
    "ExactState",
    "GapStep",
    "Prediction",
    "exact",
    "gap_appearance",
    "gap_growth_threshold",
    "gap_step",
    "mean_gap_step",
    "predict",
    "ring_current",
    "triple_point",
]
