"""A table of moves as a dense master equation, straight from the manual's words.

It shares no code with the package. Rates here are numbers, and a count is a weight for each move.
"""

import itertools
import math

import numpy as np
from scipy.linalg import expm, null_space


def move(change, rate, at=None):
    return {"change": change, "rate": rate} | ({"at": at} if at else {})


def events(moves, chain, ring, bonds):
    """The name, the rate and the outcome of each move that can happen in a configuration."""
    L = len(chain)
    for name, one in moves.items():
        before, after = one["change"].split(" -> ")
        changed = [k for k in range(len(before)) if after[k] not in (before[k], ".")]
        firsts = {"left": [0], "right": [L - len(before)]}.get(one.get("at"))
        for first in firsts or (range(L) if ring else range(-len(before), L)):
            sites = [(first + k) % L if ring else first + k for k in range(len(before))]
            seen = [chain[site] if 0 <= site < L else 0 for site in sites]
            if all(0 <= sites[k] < L for k in changed) and all(
                digit in (".", str(state)) for digit, state in zip(before, seen, strict=True)
            ):
                new = list(chain)
                for k in changed:
                    new[sites[k]] = int(after[k])
                factor, on_bonds, _ = str(one["rate"]).partition(" * bonds")
                yield name, float(factor) * (bonds[sites[changed[0]]] if on_bonds else 1), new


class MasterEquation:
    def __init__(self, moves, L, ring=False, bonds=None):
        digits = "".join(one["change"] for one in moves.values())
        self.states = 1 + max(1, *(int(digit) for digit in digits if digit.isdigit()))
        self.chains = np.array(list(itertools.product(range(self.states), repeat=L)))
        self.index = {tuple(chain): row for row, chain in enumerate(self.chains.tolist())}
        self.jumps = {name: np.zeros((len(self.index),) * 2) for name in moves}
        for chain, row in self.index.items():
            for name, rate, new in events(moves, chain, ring, bonds):
                self.jumps[name][row, self.index[tuple(new)]] += rate
        total = sum(self.jumps.values())
        self.generator = total - np.diag(total.sum(axis=1))

    def stationary(self):
        (found,) = null_space(self.generator.T).T
        return found / found.sum()

    def at(self, start, t):
        return expm(self.generator * t)[self.index[tuple(start)]]

    def weighted(self, weights, power=1):
        return sum(weight**power * self.jumps[name] for name, weight in weights.items())

    def mean_rate(self, weights):
        return self.stationary() @ self.weighted(weights).sum(axis=1)

    def growth_of_the_variance(self, weights):
        chances, first = self.stationary(), self.weighted(weights)
        excess = first.sum(axis=1) - self.mean_rate(weights)
        later = np.linalg.solve(chances - self.generator, excess)
        return chances @ self.weighted(weights, 2).sum(axis=1) + 2 * chances @ first @ later

    def correlation_time(self, values):
        chances = self.stationary()
        excess = values - chances @ values
        later = np.linalg.solve(chances - self.generator, excess)
        return chances @ (excess * later) / (chances @ excess**2)

    def cumulants(self, weights, start, t):
        """The mean, variance, skewness and excess kurtosis of a count's total."""
        size = len(self.index)
        blocks = [[np.zeros((size, size))] * 5 for _ in range(5)]
        for low, high in itertools.combinations_with_replacement(range(5), 2):
            jumps = self.weighted(weights, high - low) if high > low else self.generator
            blocks[low][high] = math.comb(high, low) * jumps
        row = expm(np.block(blocks) * t)[self.index[tuple(start)]]
        _, m1, m2, m3, m4 = row.reshape(5, size).sum(axis=1)
        k2, k3 = m2 - m1**2, m3 - 3 * m2 * m1 + 2 * m1**3
        k4 = m4 - 4 * m3 * m1 - 3 * m2**2 + 12 * m2 * m1**2 - 6 * m1**4
        return m1, k2, k3 / k2**1.5, k4 / k2**2


def random_table(rng):
    """The keys of a random table with up to four states, and the weights of its count.

    Slow moves lead from each state to the next, so that every configuration can be reached.
    """
    states, ring, has_bonds = int(rng.integers(2, 5)), rng.random() < 0.4, rng.random() < 0.4
    L = int(rng.integers(3 if ring else 1 + has_bonds, {2: 7, 3: 5, 4: 4}[states]))
    symbols, moves = [*map(str, range(states)), "0", "."], {}
    while len(moves) < rng.integers(2, 7):
        before = rng.choice(symbols, rng.integers(1, min(L, 4) + 1 if ring else 5))
        after = np.where(rng.random(len(before)) < 0.6, rng.choice(symbols, len(before)), before)
        changed = (after != before) & (after != ".")
        at = None if ring else [None, None, "left", "right"][rng.integers(4)]
        rate = round(float(np.exp(rng.uniform(-2.5, 1.5))), 3)
        if has_bonds and rng.random() < 0.7 and (ring or changed.sum() > 1):
            rate = f"{rate} * bonds"
        if changed.any():
            moves[f"move_{len(moves)}"] = move(f"{''.join(before)} -> {''.join(after)}", rate, at)
    weights = {name: float(rng.choice([1, 1, -1, 2, 0.5])) for name in list(moves)[:3]}
    for state in range(states):
        moves[f"from_{state}"] = move(f"{state} -> {(state + 1) % states}", 0.2)
    weights["from_0"] = 1.0
    keys = {"moves": moves, "L": L} | ({"density": 0.5} if ring else {})
    keys["counts"] = {"current": " + ".join(f"{x} * {name}" for name, x in weights.items())}
    if "bonds" in str(moves):
        keys["bonds"] = np.exp(rng.uniform(-2, 1, L - (not ring))).tolist()
    return keys, weights


def equation_of(keys):
    return MasterEquation(keys["moves"], keys["L"], "density" in keys, keys.get("bonds"))


def open_tasep(alpha="alpha", beta="beta"):
    moves = {"hop": move("10 -> 01", 1), "enter": move("0 -> 1", alpha, "left")}
    return {
        "moves": moves | {"leave": move("1 -> 0", beta, "right")},
        "counts": {"current": "leave"},
    }


ASEP = {
    "moves": open_tasep(0.6, 0.4)["moves"]
    | {
        "back": move("01 -> 10", 0.3),
        "attach": move("0 -> 1", 0.05),
        "detach": move("1 -> 0", 0.1),
    },
    "counts": {"current": "leave", "net": "hop - back"},
    "L": 8,
}
TWO_SPECIES = {
    "moves": {
        "right": move("10 -> 01", 1),
        "left": move("02 -> 20", 1),
        "swap": move("12 -> 21", 1),
        "enter_1": move("0 -> 1", 1, "left"),
        "leave_2": move("2 -> 0", 0.3, "left"),
        "enter_2": move("0 -> 2", 0.5, "right"),
        "leave_1": move("1 -> 0", 0.3, "right"),
    },
    "counts": {"current": "leave_1", "other": "leave_2"},
    "L": 5,
}


def footprint(hop, enter):
    moves = {"hop": move(hop, "1 * bonds"), "enter": move(enter, 2, "left")}
    moves["leave"] = move("1 -> 0", 3, "right")
    return {
        "moves": moves,
        "counts": {"current": "leave"},
        "L": 8,
        "bonds": [3, 1, 4, 1.5, 5, 2, 2.5],
    }


CONTACT = {
    "death": move("1 -> 0", 1),
    "right": move("10 -> 11", 1.5),
    "left": move("01 -> 11", 1.5),
}
# From full transition matrices, computed independently of this package and of the class above.
KNOWN = {
    "attachment": (ASEP, {"current": 0.1533137221, "net": 1.3227378750, "density": 0.4272726676}),
    "two species": (
        TWO_SPECIES,
        {"current": 0.1734668628, "other": 0.1164487913}
        | {"density_1": 0.4949767103, "density_2": 0.2618777470},
    ),
    "bonds": (footprint("10 -> 01", "0 -> 1"), {"current": 0.5735068290, "density": 0.4053970721}),
    "a footprint": (
        footprint("1..0 -> 01.0", "000 -> 100"),
        {"current": 0.3675907733, "density": 0.2048400638},
    ),
}
# The contact process on a ring of 8 from a seed, at t = 1, 5 and 20.
SURVIVAL = [0.6661544513, 0.4674765959, 0.1995247028]
DENSITY_FROM_A_SEED = [0.2378959449, 0.2555528647, 0.1104386581]
