"""The shipped rules, and exact answers for them from full transition matrices."""

import itertools
import runpy

import brute_force
import numpy as np
from programs import ROOT
from scipy.linalg import null_space

from gtasep_mpi.model.parameters import Point

EXAMPLES = ROOT / "examples"
ATTACHING = {"p": 0.6, "L": 8, "alpha": 0.4, "beta": 0.7, "attach": 0.02, "detach": 0.05}
GENE = {"bonds": [3, 1, 4, 1.5, 5, 2, 2.5], "alpha": 2, "beta": 3}
# The current and the density, as worked out outside this project.
ATTACHMENT_BY_P_M = {
    0: (0.1645425146, 0.3620354839),
    0.6: (0.1911228014, 0.4210063889),
    0.9: (0.2343876778, 0.4760225417),
}
GENE_BY_FOOTPRINT = {1: (0.5735068290, 0.4053970721), 3: (0.3675907733, 0.2048400638)}


def shipped(file, name):
    return runpy.run_path(str(EXAMPLES / file))[name]


def scores(point, current, density):
    return (point.current - current) / point.current_err, (
        point.density - density
    ) / point.density_err


def solve_attachment(p, p_m, L, alpha, beta, attach, detach):
    states, hopping = brute_force.transition_matrix(Point(p, p_m, L, alpha, beta))
    flips = np.ones((1, 1))
    for _ in range(L):
        flips = np.kron(flips, [[1 - attach, detach], [attach, 1 - detach]])
    (weights,) = null_space(flips @ hopping - np.eye(len(states))).T
    profile = weights @ np.array(states) / weights.sum()
    return beta * profile[-1], profile.mean()


def solve_gene(bonds, alpha, beta, footprint):
    sites = len(bonds) + 1
    marks = (c for n in range(sites + 1) for c in itertools.combinations(range(sites), n))
    states = [state for state in marks if (np.diff(state) >= footprint).all()]
    rates = np.zeros((len(states), len(states)))
    for column, state in enumerate(states):
        moves = [((0, *state), alpha)]
        for k, i in enumerate(state):
            is_last = i == sites - 1
            moves.append(
                (state[:-1], beta) if is_last else ((*state[:k], i + 1, *state[k + 1 :]), bonds[i])
            )
        for after, rate in (move for move in moves if move[0] in states):
            rates[[states.index(after), column], column] += rate, -rate
    (weights,) = null_space(rates).T
    weights /= weights.sum()
    return beta * weights @ [sites - 1 in x for x in states], weights @ list(
        map(len, states)
    ) / sites
