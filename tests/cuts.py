"""Simulated input for tests of the analysis, no costlier than their questions need."""

import functools
import pickle
from dataclasses import replace

from gtasep_mpi import simulate


def simulated(**config):
    """Made once. Shared noise leaves each point its own error, at a quarter of a cut's cost."""
    return _simulated(pickle.dumps({"noise": "shared", "curves": ["profile"]} | config))


@functools.cache
def _simulated(config):
    return simulate(**pickle.loads(config))


def with_planted_bias(results, shift):
    """The same numbers with the swept rate mislabelled, so that a transition seems shifted."""
    rows = results._rows.copy()
    for rate in ("alpha", "beta"):
        if len(set(rows[rate])) > 1:
            rows[rate] *= 1 - shift
    return replace(results, _rows=rows)
