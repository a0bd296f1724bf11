"""Which nodes of a step are worked out together, in one pass over the words of the lattice.

Within a pass, values stay in registers. A shift reads other words than the one at hand, so what it
reads must be whole in the memory: each such value ends a pass.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.rules.boolean.program import Shape
from gtasep_mpi.rules.boolean.recording import Node

IN_MEMORY = ("nowhere", "layer", "coin")  # from the start
_READ_AFAR = ("shift", "round")  # These read other words of their first input.


class Pass(NamedTuple):
    nodes: list[int]  # in their order
    stretches: list[range]  # of words, in each of which all the code is the same


def span_of(node: Node) -> range:
    """The words outside which a node's value is false."""
    return range(node.low >> 6, (node.high + 63) >> 6)


def passes_of(shape: Shape) -> tuple[list[Pass], list[int]]:
    """The passes of a step, of which the last makes the results, and the nodes to store."""
    nodes = shape.nodes
    afar = {node.inputs[0].node for node in nodes if node.word in _READ_AFAR}
    ends = sorted(number for number in afar if nodes[number].word not in IN_MEMORY)
    results = [use.node for use in (*shape.layers, *shape.counted)]
    passes, made, stored = [], set[int](), set(ends)
    for wanted in (*([end] for end in ends), results):
        own, read = _needed(nodes, wanted, made)
        passes.append(Pass(sorted(own), _stretches(shape, own, read)))
        stored |= read & made
        made |= own
    return passes, sorted(stored)


def _needed(
    nodes: tuple[Node, ...], wanted: list[int], made: set[int]
) -> tuple[set[int], set[int]]:
    """The nodes to work out for the `wanted` ones, and those to read from the memory."""
    own, read, waiting = set[int](), set[int](), list(wanted)
    while waiting:
        number = waiting.pop()
        if number in made or nodes[number].word in IN_MEMORY:
            read.add(number)
        elif number not in own:
            own.add(number)
            waiting += (use.node for use in nodes[number].inputs)
    return own, read


def _stretches(shape: Shape, own: Iterable[int], read: Iterable[int]) -> list[range]:
    """The ranges of words in which a pass has the same code.

    Word 0 and the last stand alone, as they have site L and the bits beyond site 1.
    """
    words = words_for(shape.sites)

    def edges(number: int) -> tuple[int, ...]:
        return span_of(shape.nodes[number]).start, span_of(shape.nodes[number]).stop, words - 1

    found = {0, 1, words}.union(*map(edges, (*own, *read)))
    for node in (shape.nodes[number] for number in own):
        if node.word == "shift":
            apart = node.detail >> 6
            found |= {edge + apart + more for edge in edges(node.inputs[0].node) for more in (0, 1)}
    inside = sorted(edge for edge in found if 0 <= edge <= words)
    return [range(first, end) for first, end in itertools.pairwise(inside)]
