"""Two species that cross one narrow bridge in opposite directions, each with its own current."""

import numpy as np

from gtasep_mpi import loop_rule

RIGHT, EMPTY, LEFT = 1, 0, -1


def full_of_each(L):
    """The two opposite starts."""
    return np.full(L, RIGHT), np.full(L, LEFT)


@loop_rule(layers={"species": int}, counts=["rightward", "leftward"], start=full_of_each)
def bridge(species, rng, L, alpha, beta, swap=1.0):
    """The random-sequential update: L + 1 tries, each at a random bond or end."""
    if min(alpha, beta, swap) < 0 or max(alpha, beta, swap) > 1:
        raise ValueError("alpha, beta and swap are probabilities, from 0 to 1")
    rightward = leftward = 0
    for _ in range(L + 1):
        i = rng.integers(0, L + 1)
        if i == 0 or i == L:
            end, entering = (0, RIGHT) if i == 0 else (L - 1, LEFT)
            if species[end] == EMPTY and rng.random() < alpha:
                species[end] = entering
            elif species[end] == -entering and rng.random() < beta:
                species[end] = EMPTY
                rightward += i == L
                leftward += i == 0
        elif species[i - 1] > species[i]:
            is_a_meeting = species[i - 1] == RIGHT and species[i] == LEFT
            if not is_a_meeting or rng.random() < swap:
                species[i - 1], species[i] = species[i], species[i - 1]
    return rightward, leftward
