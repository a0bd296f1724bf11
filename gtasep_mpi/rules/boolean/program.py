"""From the record of a Boolean rule to the program that `kernel/interpreter.py` carries out.

Work that no result uses is dropped. A value that is false but for a few sites is made only there,
and changes another in place if that is not needed again.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES, interpreter, recipe
from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.kernel.bond_bits import planes_for
from gtasep_mpi.kernel.interpreter import AND, AT, COUNT, FOLLOW, SHIFT, TOTAL, XOR, Program
from gtasep_mpi.kernel.random_bits import WORDS_A_ROW
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.rules.boolean.recording import Node, Record, Use

# Lattice words in a batch of steps. It fixes which bits a step gets: part of the stream version.
_BATCH_WORDS = 128

Span = tuple[int, int]  # of words


class Place(NamedTuple):
    """In the memory. Outside its span, a value's words are zero and stay so."""

    start: int
    stride: int
    span: Span


class LaidOut(NamedTuple):
    program: Program
    size: int  # of its memory, which must start as zeros
    coins: dict[int, Place]  # where each coin's bits, or else its uniform numbers, are drawn to


def laid_out(record: Record, sites: int, ring: bool) -> LaidOut:
    return _Builder(record, sites, ring).layout()


class _Builder:
    def __init__(self, record: Record, sites: int, ring: bool) -> None:
        self._record, self._sites, self._ring = record, sites, ring
        self._words = words_for(sites)
        self._whole, self._batch = (0, self._words), max(1, _BATCH_WORDS // self._words)
        self._size = 0
        self._layers = [self._new_place(self._whole) for _ in record.layers]
        self._last_use = _last_uses(record)
        self._places: dict[int, Place] = {}
        self._free: defaultdict[Span, list[Place]] = defaultdict(list)
        self._operations: list[tuple[int, ...]] = []
        self._coins: list[tuple[int, ...]] = []
        self._coin_places: dict[int, Place] = {}
        self._recipes: list[Words] = []
        self._planes: list[Words] = []

    def layout(self) -> LaidOut:
        for number in sorted(self._last_use):
            self._places[number] = self._make(number, self._record.nodes[number])
        self._end_the_step()
        program = Program(
            self._sites,
            self._ring,
            len(self._layers),
            self._batch,
            np.array(self._operations, np.int64),
            np.array(self._coins, np.int64).reshape(-1, 4),
            np.array(self._recipes, np.int64).reshape(-1, recipe.LENGTH),
            np.array(self._planes) if self._planes else np.zeros((0,) * 5, np.int64),
        )
        return LaidOut(program, self._size, self._coin_places)

    def _make(self, number: int, node: Node) -> Place:
        span = (node.low >> 6, (node.high + 63) >> 6)
        if node.word == "layer":
            return self._layers[int(node.detail)]
        if node.word == "nowhere":
            return self._new_place(span)
        if node.word == "coin":
            self._coin_places[number] = self._coin(node.detail)
            return self._coin_places[number]
        if node.word == "at":
            return self._at_one_site(number, node, span)
        out, span = self._in_place(number, node, span) or (self._register(span), span)
        a, b = self._operand(node.inputs[0]), self._operand(node.inputs[-1])
        if node.word == "or":  # De Morgan's law
            self._emit(AND, span, (out, True), (a[0], not a[1]), (b[0], not b[1]))
        else:
            kind = {"and": AND, "xor": XOR, "shift": SHIFT, "follow": FOLLOW}[node.word]
            self._emit(kind, span, (out, False), a, b, node.detail or 0)
        for place in sorted(self._spent_by(number)):
            if place != out and not place.stride and place not in self._layers:
                self._free[place.span].append(place)
        return out

    def _in_place(self, number: int, node: Node, span: Span) -> tuple[Place, Span] | None:
        """An input that can become the result, and the words in which the two may differ."""
        if node.word not in ("and", "or", "xor") or span != self._whole:
            return None
        spent = [place for place in self._spent_by(number) if place.span == self._whole]
        for kept, small in (node.inputs, node.inputs[::-1]):
            few = self._places[small.node].span
            changes_little = few != self._whole and small.is_inverted == (node.word == "and")
            if changes_little and not kept.is_inverted and self._places[kept.node] in spent:
                return self._places[kept.node], few
        # The layers lie first. A result that stays in one needs no copying at the end of the step.
        return (min(spent), span) if spent else None

    def _spent_by(self, number: int) -> set[Place]:
        """The places of the inputs that no later node reads."""
        inputs = (use.node for use in self._record.nodes[number].inputs)
        return {self._places[node] for node in inputs if self._last_use[node] == number}

    def _end_the_step(self) -> None:
        kind = TOTAL if self._record.counts_all_sites else COUNT
        for number, value in enumerate(map(self._operand, self._record.counted)):
            self._emit(kind, (0, 1), value, value, value, number)
        new = [self._operand(use) for use in self._record.layers]
        for layer, (place, is_inverted) in enumerate(new):
            if place in self._layers[:layer]:  # That one is about to be overwritten.
                new[layer] = self._copy((place, is_inverted), self._register(self._whole))
        for value, layer_place in zip(new, self._layers, strict=True):
            if value != (layer_place, False):
                self._copy(value, layer_place)

    def _copy(self, value: tuple[Place, bool], out: Place) -> tuple[Place, bool]:
        self._emit(AND, self._whole, (out, False), value, value)
        return out, False

    def _coin(self, chance: float | bytes) -> Place:
        words = self._batch * self._words
        if isinstance(chance, bytes):
            self._planes.append(_planes_for(chance))
            start = self._drawn(interpreter.BY_SITE, words, 1, len(self._planes) - 1)
        elif chance < recipe.RAREST_DENSE:
            self._recipes.append(recipe.rare_recipe_for(chance))
            start = self._drawn(interpreter.RARE, words, recipe.RARE_WORDS, len(self._recipes) - 1)
        else:
            self._recipes.append(recipe.recipe_for(chance))
            start = self._drawn(interpreter.DENSE, words, WORDS_A_ROW, len(self._recipes) - 1)
        return Place(start, self._words * LANES, self._whole)

    def _at_one_site(self, number: int, node: Node, span: Span) -> Place:
        out = uniform = self._register(span)  # For a certain coin, any number will do.
        if node.detail < 1:
            start = self._drawn(interpreter.UNIFORM, self._batch, WORDS_A_ROW, 0)
            uniform = self._coin_places[number] = Place(start, LANES, (0, 1))
        bit = -(1 << 63) if node.low & 63 == 63 else 1 << (node.low & 63)
        places = (out.start, 0, 0, uniform.start, uniform.stride, 0, 0, 0, bit)
        self._operations.append((AT, *span, recipe.chance(node.detail), *places))
        return out

    def _drawn(self, how: int, words: int, multiple: int, table: int) -> int:
        """Where the words of one more coin start."""
        start, size = self._size, -(-words // multiple) * multiple * LANES
        self._coins.append((how, start, size, table))
        self._size += size
        return start

    def _register(self, span: Span) -> Place:
        return self._free[span].pop() if self._free[span] else self._new_place(span)

    def _new_place(self, span: Span) -> Place:
        self._size += self._words * LANES
        return Place(self._size - self._words * LANES, 0, span)

    def _operand(self, use: Use) -> tuple[Place, bool]:
        return self._places[use.node], use.is_inverted

    def _emit(
        self,
        kind: int,
        span: Span,
        out: tuple[Place, bool],
        a: tuple[Place, bool],
        b: tuple[Place, bool],
        number: int = 0,
    ) -> None:
        row = [kind, *span, number]
        for place, is_inverted in (out, a, b):
            row += [place.start, place.stride, -is_inverted]
        self._operations.append(tuple(row))


def _last_uses(record: Record) -> dict[int, int]:
    """For each node that a result depends on, the last node that reads it."""
    last = {use.node: len(record.nodes) for use in (*record.layers, *record.counted)}
    for number in reversed(range(len(record.nodes))):
        for use in record.nodes[number].inputs if number in last else ():
            last.setdefault(use.node, number)
    return last


@functools.lru_cache(maxsize=4)
def _planes_for(chances: bytes) -> Words:
    values = np.frombuffer(chances)
    return planes_for(len(values), values, values)
