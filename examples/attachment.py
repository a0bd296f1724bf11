"""The paper's model, with particles that also attach and detach anywhere along the chain."""

from gtasep_mpi import loop_rule


@loop_rule
def attachment(occupation, rng, L, p, p_m, alpha, beta, attach=0.0, detach=0.0):
    """One step of the paper's model, and then attachment and detachment."""
    probabilities = (p, p_m, alpha, beta, attach, detach)
    if min(probabilities) < 0 or max(probabilities) > 1:
        raise ValueError("p, p_m, alpha, beta, attach and detach are probabilities, from 0 to 1")
    exits = 0
    vacated = occupation[L - 1] and rng.random() < beta
    if vacated:
        occupation[L - 1], exits = False, 1
    # From the exit backwards, so that a particle can follow one that has just hopped.
    for i in range(L - 2, -1, -1):
        can_hop = occupation[i] and not occupation[i + 1]
        vacated = can_hop and rng.random() < (p_m if vacated else p)
        if vacated:
            occupation[i], occupation[i + 1] = False, True
    if not occupation[0]:
        occupation[0] = rng.random() < (alpha * p_m / p if vacated else alpha)
    for i in range(L):
        if rng.random() < (detach if occupation[i] else attach):
            occupation[i] = not occupation[i]
    return exits
