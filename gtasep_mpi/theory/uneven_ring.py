"""A short ring whose bonds differ, from the full matrix of its transitions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.plain_step import run_lengths
from gtasep_mpi.model.rates import follower_rates, head_rates

MAX_RING_SITES = 14

Occupied = frozenset[int]  # the indices of the sites, from 0
Move = tuple[float, list[int]]  # a probability, and the sites whose particles hop


def ring_weights(point: Point) -> tuple[list[Occupied], Floats, Floats]:
    """All states, their probabilities, and the chance in each that a particle leaves site L."""
    states = list(map(frozenset, itertools.combinations(range(point.L), point.particles)))
    number = {state: index for index, state in enumerate(states)}
    heads = head_rates(point)
    rates, entries, crossing = (heads, follower_rates(point, heads)), [], np.zeros(len(states))
    for state in states:
        for moves in itertools.product(*_moves_by_cluster(state, *rates)):
            hopping = {site for _, sites in moves for site in sites}
            after = state - hopping | {(site + 1) % point.L for site in hopping}
            chance = math.prod(chance for chance, _ in moves)
            entries.append((chance, number[state], number[after]))
            crossing[number[state]] += chance * (point.L - 1 in hopping)
    chances, *ends = zip(*entries, strict=True)
    weights = _stationary(sparse.csr_array((chances, ends), (len(states),) * 2), point)
    return states, weights, crossing


def solve_uneven_ring(point: Point) -> tuple[float, Floats, Floats]:
    """The current, the profile, and the distributions of clusters, gaps and the largest cluster."""
    states, weights, crossing = ring_weights(point)
    profile, distributions = np.zeros(point.L), np.zeros((3, point.L + 1))
    for state, weight in zip(states, weights, strict=True):
        chain = [site in state for site in range(point.L)]
        clusters, gaps = (run_lengths(chain, of, ring=True) for of in (True, False))
        profile[list(state)] += weight
        for row, sizes in zip(distributions, (clusters, gaps, [max(clusters or [0])]), strict=True):
            np.add.at(row, sizes, weight)
    return float(weights @ crossing), profile, distributions


def _moves_by_cluster(state: Occupied, heads: Floats, followers: Floats) -> Iterator[list[Move]]:
    """Yield each cluster's possible moves: its head may hop, and then each follower in turn."""
    for site in (site for site in state if (site + 1) % len(heads) not in state):
        moves: list[Move] = []
        hopped: list[int] = []
        so_far, rate = 1.0, heads[site]
        while site in state:
            moves.append((so_far * (1 - rate), hopped))
            so_far, hopped, site = so_far * rate, [*hopped, site], (site - 1) % len(heads)
            rate = followers[site]
        yield [move for move in (*moves, (so_far, hopped)) if move[0]]


def _stationary(matrix: sparse.csr_array, point: Point) -> Floats:
    count, classes = connected_components(matrix, connection="strong")
    before, after = (classes[ends] for ends in matrix.nonzero())
    if count - len(np.unique(before[before != after])) > 1:
        raise InputError(f"the stationary state at {point} is not unique: it depends on the start")
    # Each diagonal entry is summed from the others, lest small rates be lost beside 1.
    moving = matrix - sparse.diags_array(matrix.diagonal())
    balance = (moving - sparse.diags_array(moving.sum(axis=1))).T.tolil()
    balance[0] = 1  # One equation is redundant; the sum of the weights takes its place.
    weights: Floats = np.atleast_1d(spsolve(balance.tocsr(), np.eye(1, len(classes))[0]))
    return np.maximum(weights, 0)
