"""A finding of the summary, with the data and fits that it rests on."""

from __future__ import annotations

from typing import NamedTuple

from gtasep_mpi.analysis.fitting.fit import Fit
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.analysis.tasep.ring import Ring
from gtasep_mpi.analysis.tasep.transitions import Transition

# What an answer rests on: a cut through a transition, a ring's densities, or a fit in L.
Ground = Transition | Ring | Fit


class Answer(NamedTuple):
    finding: Finding
    grounds: tuple[Ground, ...]
