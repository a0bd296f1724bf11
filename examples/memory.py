"""How long a stationary ring remembers where its particles were."""

import numpy as np

from gtasep_mpi import observable


@observable
def memory(occupation, initial, density):
    """The correlation of a site with itself, a time t earlier."""
    return (occupation & initial).mean(axis=1) - density**2


@observable
def spreading(occupation, initial, density):
    """The same with each of the 61 sites around it. Entry 30 is the site itself."""
    shifted = [np.roll(occupation, -distance, axis=1) & initial for distance in range(-30, 31)]
    return np.count_nonzero(shifted, axis=2).T / occupation.shape[1] - density**2
