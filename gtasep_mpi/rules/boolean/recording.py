"""Running a Boolean rule once for a point, with objects that record its operations.

Sites are bits as in the kernel: site L is bit 0, and site 1 is bit L - 1.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from gtasep_mpi.kernel.recipe import RAREST_DENSE
from gtasep_mpi.model.code import Fact
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.boolean.language import (
    checked_return,
    probabilities,
    site_number,
    whole_number,
)
from gtasep_mpi.user_code.blame import Misuse, blamed
from gtasep_mpi.user_code.chance import require_no_chance
from gtasep_mpi.user_code.functions import Handle, filled, with_fitting_types
from gtasep_mpi.user_code.identity.facts import FloatsApart
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.observing import trials_of
from gtasep_mpi.waiting import with_progress

MOST_OPERATIONS = 2000

NOWHERE = 0  # the node that is false at every site
_UFUNCS: dict[Any, str] = {
    **dict.fromkeys((np.logical_and, np.bitwise_and), "__and__"),
    **dict.fromkeys((np.logical_or, np.bitwise_or), "__or__"),
    **dict.fromkeys((np.logical_xor, np.bitwise_xor), "__xor__"),
    **dict.fromkeys((np.logical_not, np.invert), "__invert__"),
}


class Use(NamedTuple):
    """A node as another one reads it. Inverting it costs nothing there."""

    node: int
    is_inverted: bool = False

    def inverted(self) -> Use:
        return Use(self.node, not self.is_inverted)


class Node(NamedTuple):
    word: str  # "nowhere", "layer", "coin", "at", "and", "or", "xor", "shift" or "follow"
    inputs: tuple[Use, ...]
    low: int  # It is false outside the bits from here up to `high`.
    high: int
    detail: Any = None  # a layer's number, a probability, the bytes of L of them, or a distance


class Record(NamedTuple):
    nodes: list[Node]
    layers: list[Use]  # the new ones
    counted: list[Use]
    counts_all_sites: bool  # or else site L alone


class Truths:
    """What a Boolean rule computes with: it stands for one truth at each site."""

    def __init__(self, chain: Chain, use: Use) -> None:
        self.chain, self.use = chain, use

    def __and__(self, other: Any) -> Truths:
        return Truths(self.chain, self.chain.both(self.use, self.chain.use_of(other)))

    def __or__(self, other: Any) -> Truths:
        return Truths(self.chain, self.chain.either(self.use, self.chain.use_of(other)))

    def __xor__(self, other: Any) -> Truths:
        return Truths(self.chain, self.chain.just_one(self.use, self.chain.use_of(other)))

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> Truths:
        return Truths(self.chain, self.use.inverted())

    def ahead(self, k: int = 1) -> Truths:
        return Truths(self.chain, self.chain.shifted(self.use, whole_number("a distance", k)))

    def behind(self, k: int = 1) -> Truths:
        return self.ahead(-whole_number("a distance", k))

    def __bool__(self) -> NoReturn:
        raise Misuse(
            "`if`, `and`, `or` and `not` cannot act on all sites at once; write `&`, `|` and `~`, "
            "and `(c & x) | (~c & y)` for `x if c else y`"
        )

    def __eq__(self, other: object) -> NoReturn:
        raise Misuse("sites cannot be compared; write `~(x ^ y)` for ==, and `x ^ y` for !=")

    def __getitem__(self, index: Any, value: Any = None) -> NoReturn:
        raise Misuse("sites have no index; write `x & chain.site(n)`, or `x.ahead(k)`")

    __setitem__ = __getitem__

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        if ufunc not in _UFUNCS or method != "__call__" or keywords:
            self.__array__()
        first, *others = (Truths(self.chain, self.chain.use_of(value)) for value in inputs)
        return getattr(first, _UFUNCS[ufunc])(*others)

    def __array__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise Misuse("NumPy cannot act on sites; use `&`, `|`, `^`, `~`, `ahead` and `behind`")

    def __repr__(self) -> str:
        return "<a truth for each site; `experiments.step` gives values that can be printed>"


class Chain:
    """A rule's argument `chain`, which records its operations and works out the constant ones."""

    def __init__(self, sites: int, ring: bool) -> None:
        self.L, self._ring = sites, ring
        self.nodes = [Node("nowhere", (), 0, 0)]

    def site(self, n: int) -> Truths:
        return self.coin(1.0, at=n)

    def coin(self, p: Any, at: int | None = None) -> Truths:
        chance = probabilities(p, self.L)
        if at is not None:
            site = site_number(at, self.L)
            chance = chance if isinstance(chance, float) else float(chance[site - 1])
            bit = self.L - site
            return Truths(self, self.add("at", (), bit, bit + bool(chance), chance))
        if not isinstance(chance, float):
            return Truths(self, self.add("coin", (), 0, self.L, chance.tobytes()))
        is_inverted = 1 - chance < RAREST_DENSE
        chance = 1 - chance if is_inverted else chance
        use = self.add("coin", (), 0, self.L if chance else 0, chance)
        return Truths(self, Use(use.node, is_inverted))

    def follow(self, leaders: Any, followers: Any) -> Truths:
        leading, following = self.use_of(leaders), self.use_of(followers)
        if Use(NOWHERE) in (leading, following):
            return Truths(self, leading)
        return Truths(self, self.add("follow", (leading, following), 0, self.L))

    def use_of(self, value: Any) -> Use:
        if isinstance(value, Truths) and value.chain is self:
            return value.use
        if isinstance(value, bool | np.bool_):
            return Use(NOWHERE, bool(value))
        raise Misuse(
            f"sites combine only with sites, and not with {type(value).__name__}; "
            "`chain.coin` makes sites of a probability, or of an array of zeros and ones"
        )

    def add(
        self, word: str, inputs: tuple[Use, ...], low: int, high: int, detail: Any = None
    ) -> Use:
        if low >= high:
            return Use(NOWHERE)
        if len(self.nodes) > MOST_OPERATIONS:
            raise Misuse(f"a rule may have {MOST_OPERATIONS} operations; write it as a @loop_rule")
        self.nodes.append(Node(word, inputs, low, high, detail))
        return Use(len(self.nodes) - 1)

    def both(self, a: Use, b: Use) -> Use:
        if NOWHERE in (a.node, b.node):
            constant, other = (a, b) if a.node == NOWHERE else (b, a)
            return other if constant.is_inverted else constant
        (low, high), (other_low, other_high) = self._reach(a), self._reach(b)
        return self.add("and", (a, b), max(low, other_low), min(high, other_high))

    def either(self, a: Use, b: Use) -> Use:
        if NOWHERE in (a.node, b.node):
            return self.both(a.inverted(), b.inverted()).inverted()
        return self._over_both("or", a, b)

    def just_one(self, a: Use, b: Use) -> Use:
        is_inverted = a.is_inverted != b.is_inverted
        if NOWHERE in (a.node, b.node):
            return Use(max(a.node, b.node), is_inverted)
        return Use(self._over_both("xor", Use(a.node), Use(b.node)).node, is_inverted)

    def shifted(self, use: Use, distance: int) -> Use:
        """Record a value that is true at site i if `use` is true at site i + distance."""
        if use.is_inverted:  # Beyond an end it must be false.
            use = self.add("and", (use, use), 0, self.L)
        if not self._ring:
            return self._moved(use, distance)
        distance %= self.L
        return self.either(self._moved(use, distance), self._moved(use, distance - self.L))

    def _moved(self, use: Use, bits: int) -> Use:
        if not bits:
            return use
        low, high = self._reach(use)
        return self.add("shift", (use,), max(low + bits, 0), min(high + bits, self.L), bits)

    def _over_both(self, word: str, a: Use, b: Use) -> Use:
        (low, high), (other_low, other_high) = self._reach(a), self._reach(b)
        return self.add(word, (a, b), min(low, other_low), max(high, other_high))

    def _reach(self, use: Use) -> tuple[int, int]:
        node = self.nodes[use.node]
        return (0, self.L) if use.is_inverted else (node.low, node.high)


def recorded(model: UsersModel, function: Function, point: Point) -> Record:
    return with_fitting_types(function, point, partial(_recorded, model, function, point))


def _recorded(
    model: UsersModel, function: Function, point: Point, integers: frozenset[str]
) -> Record:
    chain = Chain(point.L, point.is_ring)
    given: dict[str, Any] = {
        name: Truths(chain, chain.add("layer", (), 0, point.L, number))
        for number, name in enumerate(model.layers)
    }
    arguments = filled(function, point, given | {"chain": chain}, integers)
    with blamed(function, point):
        returned = function(**arguments)
    values = checked_return(
        function, returned, model, lambda x: isinstance(x, Truths) and x.chain is chain
    )
    uses, layers = [value.use for value in values], len(model.layers)
    return Record(chain.nodes, uses[:layers], uses[layers:], bool(model.counts))


def operations_of(model: UsersModel, handle: Handle, points: Sequence[Point]) -> dict[str, Fact]:
    """Record the rule at every point, and return facts on its operations at some of them."""
    function, advice = handle.function, "take all chance from chain.coin"
    again = partial(recorded, model, function, points[0])
    require_no_chance(function, handle.identity.generators, again, operator.eq, advice)
    kept, facts = set(trials_of(function, points).values()), {}
    for point in with_progress(points, "points tried"):
        record = recorded(model, function, point)
        if point in kept:
            facts[f"what it does at {point.stated()}"] = _fact_of(record)
    return facts


def _fact_of(record: Record) -> Fact:
    floats, nodes = FloatsApart(), []
    for node in record.nodes:
        if node.word in ("coin", "at"):
            is_by_site = isinstance(node.detail, bytes)
            chances = np.frombuffer(node.detail) if is_by_site else node.detail
            node = node._replace(detail=floats.take(chances))
        nodes.append((node.word, [*map(tuple, node.inputs)], *node[2:]))
    return floats.fact([nodes, *map(tuple, (*record.layers, *record.counted))])
