"""Watching the real kernel in time: pictures, single gaps, headways, and chosen starts."""

from gtasep_mpi.experiments.ensembles import Evolution, Headways, evolve, headways
from gtasep_mpi.experiments.gaps import gap_appearances, gap_first_step, gap_lifetime, space_time
from gtasep_mpi.experiments.one_step import step

__all__ = [
    "Evolution",
    "Headways",
    "evolve",
    "gap_appearances",
    "gap_first_step",
    "gap_lifetime",
    "headways",
    "space_time",
    "step",
]
