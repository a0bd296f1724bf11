"""Simulated input for tests of the analysis, no costlier than their questions need."""

import functools
import pickle

from gtasep_mpi import simulate


def simulated(**config):
    """Made once. Shared noise leaves each point its own error, at a quarter of a cut's cost."""
    return _simulated(pickle.dumps({"noise": "shared", "curves": ["profile"]} | config))


@functools.cache
def _simulated(config):
    return simulate(**pickle.loads(config))
