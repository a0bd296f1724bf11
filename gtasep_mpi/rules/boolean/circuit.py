"""A recorded Boolean rule as a circuit of single bits, with a *gate* for each value and site."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi.rules.boolean.recording import Node, Record, Use

# A *wire* is twice the number of its gate, plus 1 if it is inverted. Gate 0 is always false.
FALSE, TRUE = 0, 1


class Gate(NamedTuple):
    word: str  # "nowhere", "layer", "coin", "and" or "xor"
    inputs: tuple[int, ...] = ()
    detail: Any = None  # a coin's probability, or the bit of a configuration's code


class Circuit:
    def __init__(self, record: Record, sites: int, is_ring: bool) -> None:
        self.gates = [Gate("nowhere")]
        self._sites, self._is_ring, self._layers = sites, is_ring, len(record.layers)
        self._wires: list[list[int]] = []  # by node and bit, where site L is bit 0
        for node in record.nodes:
            wires = self._wires_of(node)
            self._wires.append(
                [x if node.low <= bit < node.high else FALSE for bit, x in enumerate(wires)]
            )

    def wires(self, use: Use) -> list[int]:
        return [wire ^ use.is_inverted for wire in self._wires[use.node]]

    def bit_of_the_code(self, layer: int, bit: int) -> int:
        return (self._sites - 1 - bit) * self._layers + layer

    def _wires_of(self, node: Node) -> list[int]:
        bits, inputs = range(self._sites), [self.wires(use) for use in node.inputs]
        match node.word:
            case "layer":
                return [self._add("layer", (), self.bit_of_the_code(node.detail, x)) for x in bits]
            case "coin" if isinstance(node.detail, bytes):
                return [self._coin(chance) for chance in np.frombuffer(node.detail)[::-1]]
            case "coin" | "at":
                return [self._coin(node.detail) for _ in bits]
            case "shift":
                return [
                    inputs[0][x - node.detail] if x - node.detail in bits else FALSE for x in bits
                ]
            case "follow":
                return self._followed(*inputs)
            case "and" | "or" | "xor":
                combine = {"and": self._both, "or": self._either, "xor": self._just_one}[node.word]
                return list(map(combine, *inputs))
        return [FALSE] * self._sites

    def _followed(self, leaders: list[int], followers: list[int]) -> list[int]:
        moving, ahead = list[int](), FALSE
        # On a ring, a second round carries it past site 1.
        for _ in range(1 + self._is_ring):
            moving = []
            for leader, follower in zip(leaders, followers, strict=True):
                moving.append(ahead := self._either(leader, self._both(follower, ahead)))
        return moving

    def _coin(self, chance: float) -> int:
        return int(chance) if chance in (0, 1) else self._add("coin", (), float(chance))

    def _both(self, a: int, b: int) -> int:
        if FALSE in (a, b) or a == b ^ 1:
            return FALSE
        return max(a, b) if TRUE in (a, b) or a == b else self._add("and", (a, b))

    def _either(self, a: int, b: int) -> int:
        return self._both(a ^ 1, b ^ 1) ^ 1

    def _just_one(self, a: int, b: int) -> int:
        return a ^ b if min(a, b) <= TRUE else self._add("xor", (a, b))

    def _add(self, word: str, inputs: tuple[int, ...], detail: Any = None) -> int:
        self.gates.append(Gate(word, inputs, detail))
        return 2 * (len(self.gates) - 1)
