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


def stationary_means(states, tries):
    """Of each count in a try, and the weights. `tries(state)` yields (chance, after, counts)."""
    number = {state: place for place, state in enumerate(states)}
    matrix, counted = -np.eye(len(states)), []
    for state in states:
        outcomes = list(tries(state))
        for chance, after, _ in outcomes:
            matrix[number[after], number[state]] += chance
        matrix[number[state], number[state]] += 1 - sum(chance for chance, *_ in outcomes)
        counted.append(sum(chance * np.array(counts, float) for chance, _, counts in outcomes))
    (weights,) = null_space(matrix).T
    weights /= weights.sum()
    return weights @ np.array(np.broadcast_arrays(*counted)), weights


def solve_zero_range(L, particles, b):
    """Hops and emptied sites in L tries, and the share of sites that hold particles."""
    states = [x for x in itertools.product(range(particles + 1), repeat=L) if sum(x) == particles]

    def tries(state):
        for i in np.flatnonzero(state):
            after = np.array(state) - np.eye(L, dtype=int)[i] + np.eye(L, dtype=int)[(i + 1) % L]
            yield (1 + b / state[i]) / (1 + b) / L, tuple(after), (1, state[i] == 1)

    counts, weights = stationary_means(states, tries)
    return *(L * counts), weights @ (np.array(states) > 0).mean(axis=1)


def solve_bridge(L, alpha, beta, swap):
    """The two currents, in L + 1 tries."""
    states = ["".join(sites) for sites in itertools.product("><.", repeat=L)]
    ends = {".": (alpha, "><"), "<": (beta, ". "), ">": (beta, " .")}

    def tries(state):
        for side, site in enumerate((state[0], state[-1])):
            chance, becomes = ends[site]
            if (new := becomes[side]) != " ":
                after = state[:-1] + new if side else new + state[1:]
                yield chance / (L + 1), after, (new == "." and side, new == "." and not side)
        for i in range(L - 1):
            if chance := {">.": 1, ".<": 1, "><": swap}.get(pair := state[i : i + 2]):
                yield chance / (L + 1), state[:i] + pair[::-1] + state[i + 2 :], (0, 0)

    return (L + 1) * stationary_means(states, tries)[0]


def assert_calibrated(found):
    """Scores of 300 runs. Student's law for 32 replicas gives 1.03, and they fix that to 0.045."""
    spreads, means = np.std(found, axis=0), np.mean(found, axis=0)
    print("spreads", spreads, "means", means)
    assert len(found) == 300 and ((spreads > 0.9) & (spreads < 1.15)).all()
    assert (abs(means) < 4 / 300**0.5).all()  # 4 standard errors
