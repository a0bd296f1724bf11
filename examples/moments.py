"""Your own observables: the moments of the density, and its whole distribution."""

import numpy as np

from gtasep_mpi import observable


@observable
def m2(occupation):
    """The square of the order parameter, 2 density - 1."""
    return (2 * occupation.mean(axis=1) - 1) ** 2


@observable
def m4(occupation):
    """Its fourth power."""
    return (2 * occupation.mean(axis=1) - 1) ** 4


@observable
def number(occupation, L):
    """The probability of each number of particles."""
    return occupation.sum(axis=1)[:, None] == np.arange(L + 1)
