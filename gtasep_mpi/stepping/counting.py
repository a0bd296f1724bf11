"""How what a model's steps return is added up: in the time bins, and along a trajectory."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, particles_in
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.counts import BINS, Counts
from gtasep_mpi.kernel.frames import add_to_profiles, integrate
from gtasep_mpi.kernel.time_bins import add_in_bins
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.observables import StateProfile
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.stepping.layers import sites_in_state


class Counting:
    """The counting of a model whose steps return `counts[step, count, replica]`.

    A model whose steps return something else overrides the methods that take that.
    """

    def __init__(self, model: Model) -> None:
        self.model = model

    def zeros(self) -> Counts:
        """Zeros for the sums in time bins that `add_to_bins` fills."""
        return {name: np.zeros((BINS, LANES)) for name in self.model.stored_count_indices}

    def add_to_bins(
        self, block: Block, measured: range, kept: Words, returned: Floats, samples: Words
    ) -> None:
        """Add what these measured steps have returned to the block's sums.

        `kept` is what `Steps.make` was given, and `samples` has the frames that were counted.
        """
        steps = np.arange(measured.start, measured.stop)
        for name, index in self.model.stored_count_indices.items():
            values = np.ascontiguousarray(returned[:, index])
            add_in_bins(block.counts[name], measured, steps, values)

    def totals_at_the_start(self) -> Floats:
        """Zeros for the running totals of a trajectory, in the form that `totals` takes."""
        return np.zeros((len(self.model.counts) or 1, LANES))

    def totals(
        self,
        point: Point,
        measured: range,
        kept: Words,
        ends: Words,
        returned: Floats,
        so_far: Floats,
    ) -> Floats:
        """Each count's total after each kept step, as `[frame of a chain, count, replica]`.

        `so_far` is carried on in place, and starts anew after each step among `ends`.
        """
        return running_totals(returned, kept, ends, so_far)


def running_totals(values: Floats, kept: Words, ends: Words, so_far: Floats) -> Floats:
    """Add up `values[step, row, replica]`, and return the totals after the kept steps."""
    totals = np.empty((len(kept), so_far.size))
    values = np.ascontiguousarray(values).reshape(-1, so_far.size)
    run_compiled(integrate, values, kept, ends, so_far.reshape(-1), totals, is_quick=True)
    return totals.reshape(len(kept), *so_far.shape)


def count_states(
    model: Model, sites: int, frames: Words, slots: Words, sums: Counts
) -> dict[str, Floats]:
    """Count the sites in each state, if the model has more than two.

    Each frame is added to any profiles among `sums[name][slot, site - 1, replica]`, in its slot.
    The numbers of sites are returned as `[frame, replica]`, by the name of their sums.
    """
    found = {}
    for one in (one for one in model.of_the_states if one.count in sums):
        bits = sites_in_state(frames, model.layer_types, sites, one.state)
        if isinstance(one, StateProfile):
            run_compiled(add_to_profiles, bits, slots, sums[one.count], is_quick=True)
        else:
            found[one.count] = particles_in(bits).astype(float)
    return found
