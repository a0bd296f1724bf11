"""Particles that pause, as RNA polymerases do. A second layer remembers which ones."""

from gtasep_mpi import loop_rule, observable


@loop_rule(layers=["occupation", "paused"])
def pausing(occupation, paused, rng, L, alpha, beta, pause, wake):
    """The random-sequential update: L + 1 tries, each at the entrance or at a random site."""
    if min(alpha, beta, pause, wake) < 0 or max(alpha, beta, pause, wake) > 1:
        raise ValueError("alpha, beta, pause and wake are probabilities, from 0 to 1")
    exits = 0
    for _ in range(L + 1):
        i = rng.integers(-1, L)
        if i == -1:
            occupation[0] |= rng.random() < alpha
        elif paused[i]:
            paused[i] = rng.random() >= wake
        elif not occupation[i]:
            continue
        elif rng.random() < pause:
            paused[i] = True
        elif i < L - 1:
            if not occupation[i + 1]:
                occupation[i], occupation[i + 1] = False, True
        elif rng.random() < beta:
            occupation[i] = False
            exits += 1
    return exits


@observable
def paused_density(paused):
    """The share of sites that hold a paused particle."""
    return paused.mean(axis=1)
