"""All outcomes of one step of a Boolean rule, for the exact solver.

Listing every fall of all the coins would take far too long. So the circuit is worked through from
site L to site 1, on a table with a row for each outcome so far. A coin splits each row in two, and
rows are merged again once they agree in all that is still needed.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.boolean.circuit import Circuit
from gtasep_mpi.rules.boolean.recording import Record
from gtasep_mpi.stepping.transitions import MOST_JUMPS_AT_ONCE, Jumps, TooManyJumps, Transitions


class _Output(NamedTuple):
    """A wire that adds so much to the new configuration's code (column 0), or to a count."""

    wire: int
    column: int
    worth: int


class BooleanTransitions(Transitions):
    def __init__(self, model: UsersModel, point: Point, record: Record) -> None:
        super().__init__(model, point)
        circuit = Circuit(record, point.L, point.is_ring)
        self._gates, self._columns = circuit.gates, 1 + len(record.counted)
        outputs = []
        for bit in range(point.L):
            for layer, use in enumerate(record.layers):
                worth = 1 << circuit.bit_of_the_code(layer, bit)
                outputs.append(_Output(circuit.wires(use)[bit], 0, worth))
            for column, use in enumerate(record.counted, 1):
                if record.counts_all_sites or not bit:
                    outputs.append(_Output(circuit.wires(use)[bit], column, 1))
        self._program = list(self._in_order(outputs))
        self._last_use = {
            wire >> 1: place
            for place, item in enumerate(self._program)
            for wire in self._inputs_of(item)
        }

    def _inputs_of(self, item: int | _Output) -> tuple[int, ...]:
        return (item.wire,) if isinstance(item, _Output) else self._gates[item].inputs

    def _in_order(self, outputs: list[_Output]) -> Iterator[int | _Output]:
        """The outputs, each after the gates that it needs. No coin comes earlier than it must."""
        done: set[int] = set()
        for output in outputs:
            waiting = [output.wire >> 1]
            while waiting:
                needed = [x >> 1 for x in self._gates[waiting[-1]].inputs if x >> 1 not in done]
                if needed:
                    waiting.append(min(needed, key=lambda x: self._gates[x].word == "coin"))
                elif (gate := waiting.pop()) not in done:
                    done.add(gate)
                    yield gate
            yield output

    def jumps(self, codes: Words) -> Jumps:
        table = _Table(len(codes), self._columns)
        for place, item in enumerate(self._program):
            inputs = [table.wires[x >> 1] ^ bool(x & 1) for x in self._inputs_of(item)]
            if isinstance(item, _Output):
                table.totals[:, item.column] += item.worth * inputs[0]
            elif (gate := self._gates[item]).word == "coin":
                table.merge()
                table.split(item, gate.detail)
            elif gate.word == "layer":
                table.wires[item] = codes[table.sources] >> gate.detail & 1 != 0
            elif gate.word == "nowhere":
                table.wires[item] = np.zeros(len(table.sources), bool)
            else:
                table.wires[item] = (np.logical_and if gate.word == "and" else np.logical_xor)(
                    *inputs
                )
            table.wires = {x: own for x, own in table.wires.items() if self._last_use[x] > place}
        table.merge()
        return Jumps(
            table.sources, table.totals[:, 0], table.chances, table.totals[:, 1:].astype(float)
        )


class _Table:
    """The outcomes so far: a row for each, with its probability and the wires that are needed."""

    def __init__(self, configurations: int, columns: int) -> None:
        self.sources, self.chances = np.arange(configurations), np.ones(configurations)
        self.totals = np.zeros((configurations, columns), np.int64)
        self.wires: dict[int, NDArray[np.bool_]] = {}

    def split(self, gate: int, chance: float) -> None:
        rows = len(self.sources)
        if 2 * rows > MOST_JUMPS_AT_ONCE:
            raise TooManyJumps
        self._take(np.arange(rows).repeat(2))
        self.wires[gate] = np.tile([False, True], rows)
        self.chances = np.outer(self.chances, [1 - chance, chance]).ravel()

    def merge(self) -> None:
        keys = _as_words([self.sources, *self.totals.T, *self.wires.values()])
        order = np.lexsort(keys[::-1])
        is_new = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
        self.chances = np.add.reduceat(self.chances[order], np.flatnonzero(is_new))
        self._take(order[is_new])

    def _take(self, rows: Words) -> None:
        self.sources, self.totals = self.sources[rows], self.totals[rows]
        self.wires = {gate: values[rows] for gate, values in self.wires.items()}


def _as_words(columns: list[NDArray[Any]]) -> list[Words]:
    """Pack columns of whole numbers from 0 up into as few words as hold them, for a quick sort."""
    words, room = list[Words](), 0
    for column in columns:
        bits = int(column.max()).bit_length()
        if bits > room or not words:
            words.append(np.zeros(len(column), np.int64))
            room = 63
        words[-1] = words[-1] << bits | column
        room -= bits
    return words
