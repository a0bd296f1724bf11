"""All moves that a table allows in some configurations, for the exact solver."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.moves import ANY, LEFT, Move, MovesModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.rates import head_rates
from gtasep_mpi.stepping.transitions import Jumps, Transitions


class MovesTransitions(Transitions):
    is_continuous = True

    def __init__(self, model: MovesModel, point: Point) -> None:
        super().__init__(model, point)
        weights = np.zeros((len(model.counts), len(model.tallies)))
        for row, name in zip(weights, model.counts, strict=True):
            row[:] = model.weights_at(point, name)
        tally_of = {name: index for index, names in enumerate(model.tallies) for name in names}
        self._placed = []  # each move at each place: its sites, its rate and its counts
        for move in model.moves:
            is_counted, rate = move.name in tally_of, move.rate_at(point)
            counts = weights[:, tally_of[move.name]] if is_counted else np.zeros(len(weights))
            for sites in _places(move, point) if rate else ():
                bond = head_rates(point)[sites[move.changed[0]]] if move.takes_bonds else 1.0
                self._placed.append((move, sites, rate * bond, counts))

    def jumps(self, codes: Words) -> Jumps:
        digits, values = np.ascontiguousarray(self.digits_of(codes).T, np.int8), self.place_values
        parts = [Jumps(codes[:0], codes[:0], np.zeros(0), np.zeros((0, len(self.model.counts))))]
        for move, sites, rate, counts in self._placed:
            matches = np.ones(len(codes), bool)
            for site, digit in zip(sites, move.before, strict=True):
                if digit != ANY and 0 <= site < self.point.L:
                    matches &= digits[site] == int(digit)
            sources = np.flatnonzero(matches)
            targets = codes[sources]
            for index in move.changed:
                site = sites[index]
                targets += (int(move.after[index]) - digits[site, sources]) * values[site]
            rates = np.full(len(sources), rate)
            parts.append(Jumps(sources, targets, rates, np.tile(counts, (len(sources), 1))))
        return Jumps.joined(parts)


def _places(move: Move, point: Point) -> Iterator[list[int]]:
    """Each place where a move can happen, as the indices of its sites, on or off the chain."""
    length, sites = len(move.before), point.L
    if point.is_ring:
        yield from ([(first + k) % sites for k in range(length)] for first in range(sites))
        return
    at_its_end = [0 if move.at == LEFT else sites - length]
    for first in at_its_end if move.at else range(1 - length, sites):
        beyond = [k for k in range(length) if not 0 <= first + k < sites]
        if all(k not in move.changed and move.before[k] in ("0", ANY) for k in beyond):
            yield list(range(first, first + length))
