"""Your own observables: the moments of the density, and its whole distribution."""

import numpy as np

from gtasep_mpi import derived, observable


@observable
def m2(particles, L):
    """The square of the order parameter, 2 density - 1."""
    return (2 * particles / L - 1) ** 2


@observable
def m4(particles, L):
    """Its fourth power."""
    return m2(particles, L) ** 2


@observable
def number(particles, L):
    """The probability of each number of particles."""
    return particles[:, None] == np.arange(L + 1)


@derived
def binder(m2, m4):
    """The Binder cumulant."""
    return 1 - m4 / (3 * m2**2)
