"""Ribosomes on a gene: continuous time, a rate for each site, and particles with a footprint.

A particle is marked by one site, and the marks stay at least `footprint` sites apart.
"""

import numpy as np

from gtasep_mpi import loop_rule


def empty_and_packed(L, footprint):
    """The usual full start would have particles that overlap."""
    return np.zeros(L, bool), np.arange(L) % footprint == 0


@loop_rule(start=empty_and_packed)
def ribosomes(occupation, rng, L, bonds, alpha, beta, footprint: int = 10):
    """All events in one unit of time, by Gillespie's method."""
    if min(alpha, beta) < 0:
        raise ValueError("alpha and beta are rates, from 0 up")
    # The index of each mark, from the exit backwards, and the sum of the rates up to it.
    marks, sums = np.empty(L + 1, np.int64), np.empty(L + 1)
    count = 0
    for i in range(L - 1, -1, -1):
        if occupation[i]:
            marks[count] = i
            count += 1
    exits, time = 0, 0.0
    while True:
        marks[count] = -1  # One more waits to enter.
        total, ahead = 0.0, L + footprint
        for k in range(count + 1):
            i = marks[k]
            if ahead - i > footprint:
                total += alpha if i == -1 else beta if i == L - 1 else bonds[i]
            sums[k], ahead = total, i
        # Waiting times have no memory, so the one that ends after this step can be dropped.
        time += rng.exponential(1 / total) if total else 1.0
        if time >= 1:
            return exits
        drawn, k = total * rng.random(), 0
        while sums[k] <= drawn:
            k += 1
        i = marks[k]
        if i == -1:
            count += 1
        else:
            occupation[i] = False
        if i < L - 1:
            occupation[i + 1], marks[k] = True, i + 1
        else:
            exits, count = exits + 1, count - 1
            for k in range(count):
                marks[k] = marks[k + 1]
