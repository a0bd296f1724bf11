"""From the record of a Boolean rule at one point to its coins, and the shape of its step.

Work that no result uses is dropped. Points that differ only in their probabilities have one shape,
and so one piece of machine code.
"""

from __future__ import annotations

import functools
import hashlib
from typing import NamedTuple

import numpy as np

from gtasep_mpi.kernel import LANES, recipe
from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.kernel.bond_bits import planes_for
from gtasep_mpi.kernel.random_bits import WORDS_A_ROW
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.rules.boolean.compiled import BY_SITE, DENSE, RARE, UNIFORM, Coins
from gtasep_mpi.rules.boolean.recording import Node, Record, Use

# Lattice words in a batch of steps. It fixes which bits a step gets: part of the stream version.
_BATCH_WORDS = 128


class Shape(NamedTuple):
    """A record without its probabilities, in which a node's `detail` says where its coin is drawn.

    That is a place in the memory for a coin, and for one at a single site that place and the
    number of its threshold, or None if it is certain. On a ring a `follow` comes in two nodes, of
    which the second, `round`, lets the followers from site L back follow site 1.
    """

    sites: int
    nodes: tuple[Node, ...]
    layers: tuple[Use, ...]
    counted: tuple[Use, ...]
    counts_all_sites: bool
    first_free: int  # in the memory, after the coins


class Program(NamedTuple):
    shape: Shape
    coins: Coins  # all of them
    thresholds: list[int]
    uniforms: tuple[int, int]  # the start and the size of all uniform numbers
    places: dict[int, int]  # of the coins, by their nodes in the record
    noise: bytes  # equal for points that can take the same bits for their coins for the whole chain


def program_of(record: Record, sites: int, ring: bool) -> Program:
    used, words = _used(record), words_for(sites)
    batch = max(1, _BATCH_WORDS // words)
    tossed = {n: record.nodes[n] for n in used if record.nodes[n].word == "coin"}
    at_a_site = [n for n in used if record.nodes[n].word == "at" and record.nodes[n].detail < 1]
    rows, recipes, planes, size = {}, list[Words](), list[Words](), 0
    for number in (*tossed, *at_a_site):
        how, table, multiple = UNIFORM, 0, WORDS_A_ROW
        if number in tossed:
            how, table, multiple = _how_to_draw(tossed[number].detail, recipes, planes)
        count = batch * (words if number in tossed else 1)
        rows[number] = (how, size, -(-count // multiple) * multiple * LANES, table)
        size += rows[number][2]
    coins = Coins(
        words,
        batch,
        np.array([rows[number] for number in sorted(rows)], np.int64).reshape(-1, 4),
        np.array(recipes, np.int64).reshape(-1, recipe.LENGTH),
        np.array(planes) if planes else np.zeros((0,) * 5, np.int64),
    )
    places = {number: row[1] for number, row in rows.items()}
    details = {n: (places[n], index) for index, n in enumerate(at_a_site)}
    shape = _shape(record, used, sites, ring, {**places, **details}, size)
    thresholds = [recipe.chance(record.nodes[number].detail) for number in at_a_site]
    first_uniform = places[at_a_site[0]] if at_a_site else size
    uniforms = (first_uniform, size - first_uniform)
    return Program(shape, coins, thresholds, uniforms, places, noise_of(record, sites))


def noise_of(record: Record, sites: int) -> bytes:
    """A digest of a rule's coins for the whole chain; nothing if it has no such coin."""
    nodes = (record.nodes[number] for number in _used(record))
    chances = [node.detail for node in nodes if node.word == "coin"]
    return hashlib.sha256(repr((sites, chances)).encode()).digest() if chances else b""


def _used(record: Record) -> list[int]:
    """The nodes that a result depends on, in their order."""
    used = {use.node for use in (*record.layers, *record.counted)}
    for number in reversed(range(len(record.nodes))):
        if number in used:
            used |= {use.node for use in record.nodes[number].inputs}
    return sorted(used)


def _how_to_draw(
    chance: float | bytes, recipes: list[Words], planes: list[Words]
) -> tuple[int, int, int]:
    """How a coin is drawn, the number of its table, and the words that are drawn at a time.

    The table is appended to `recipes` or `planes`.
    """
    if isinstance(chance, bytes):
        planes.append(_planes_for(chance))
        return BY_SITE, len(planes) - 1, 1
    if chance < recipe.RAREST_DENSE:
        recipes.append(recipe.rare_recipe_for(chance))
        return RARE, len(recipes) - 1, recipe.RARE_WORDS
    recipes.append(recipe.recipe_for(chance))
    return DENSE, len(recipes) - 1, WORDS_A_ROW


def _shape(
    record: Record, used: list[int], sites: int, ring: bool, coins: dict[int, object], size: int
) -> Shape:
    nodes: list[Node] = []
    numbers: dict[int, int] = {}

    def renumbered(uses: list[Use] | tuple[Use, ...]) -> tuple[Use, ...]:
        return tuple(Use(numbers[use.node], use.is_inverted) for use in uses)

    for number in used:
        word, inputs, low, high, detail = record.nodes[number]
        detail = coins.get(number) if word in ("coin", "at") else detail
        nodes.append(Node(word, renumbered(inputs), low, high, detail))
        if word == "follow" and ring:
            nodes.append(Node("round", (Use(len(nodes) - 1), nodes[-1].inputs[1]), low, high))
        numbers[number] = len(nodes) - 1
    results = renumbered(record.layers), renumbered(record.counted)
    return Shape(sites, tuple(nodes), *results, record.counts_all_sites, size)


@functools.lru_cache(maxsize=4)
def _planes_for(chances: bytes) -> Words:
    values = np.frombuffer(chances)
    return planes_for(len(values), values, values)
