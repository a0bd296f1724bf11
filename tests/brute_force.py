"""Tiny chains solved from the reference rules alone, by following every sequence of decisions."""

import itertools

import numpy as np
from scipy.linalg import null_space

from gtasep_mpi.model import plain_step


def outcomes(point, state, script=()):
    """Each (probability, next state, whether a particle left site L) of one step."""
    chances = []

    def decide(site, probability):
        chances.append(probability)
        return script[len(chances) - 1] if len(chances) <= len(script) else False

    after, left = plain_step.step(point, state, decide)
    if len(chances) > len(script):
        return [
            row for answer in (False, True) for row in outcomes(point, state, (*script, answer))
        ]
    weight = np.prod([c if answer else 1 - c for c, answer in zip(chances, script, strict=True)])
    return [(weight, tuple(after), left)]


def transition_matrix(point):
    states = list(itertools.product((False, True), repeat=point.L))
    if point.is_ring:
        states = [state for state in states if sum(state) == point.particles]
    matrix = np.zeros((len(states), len(states)))
    for column, state in enumerate(states):
        for weight, after, _ in outcomes(point, state):
            matrix[states.index(after), column] += weight
    return states, matrix


def stationary(point):
    states, matrix = transition_matrix(point)
    (weights,) = null_space(matrix - np.eye(len(states)), rcond=1e-10).T
    return states, weights / weights.sum()


def current(point):
    states, weights = stationary(point)
    return weights @ [sum(w for w, _, left in outcomes(point, state) if left) for state in states]
