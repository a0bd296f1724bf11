"""The tries of one table as machine code, which LLVM makes in some hundredths of a second.

The code makes a try at each of some places of a batch. `compiled/draws.py` has drawn the places and
the coins, and `compiled/rings.py` says where a site lies in the ring.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from llvmlite import ir

from gtasep_mpi.model.layer_types import bits_for
from gtasep_mpi.rules.jit import Compiled, compiled, new_module
from gtasep_mpi.rules.moves.compiled.draws import BATCH
from gtasep_mpi.rules.moves.compiled.steps import TRIES
from gtasep_mpi.rules.moves.sharing import WALL, Pattern

Value = Any  # of llvmlite's

_WORD = ir.IntType(64)


class ShapeOfAMove(NamedTuple):
    pattern: Pattern
    coin: int | None  # its row among the coins; none if it happens wherever it matches
    tally: int | None


class Shape(NamedTuple):
    """All that the code depends on. Points with other rates or another L often have the same."""

    moves: tuple[ShapeOfAMove, ...]
    window: int
    states: int
    planes: int
    tallies: int


@functools.lru_cache(maxsize=64)
def machine_code_of(shape: Shape) -> Compiled:
    return compiled(_Writer(shape).module, "tries")


class _Writer:
    def __init__(self, shape: Shape) -> None:
        self._shape, self._bits, self.module = shape, bits_for(shape.states), new_module()
        function = ir.Function(self.module, TRIES, "tries")
        code = self._code = ir.IRBuilder(function.append_basic_block())
        *addresses, size, first, end = function.args
        self._ring, places, self._coins, self._happened = (
            code.inttoptr(address, _WORD.as_pointer()) for address in addresses
        )
        last_that_fits = code.sub(size, _WORD(shape.window * shape.planes))
        entry, loop = code.block, code.append_basic_block()
        code.branch(loop)
        code.position_at_end(loop)
        self._index = code.phi(_WORD)
        place = code.load(code.gep(places, [self._index]))
        wraps = code.icmp_signed(">", place, last_that_fits)
        with code.if_else(wraps, likely=False) as (round_the_ring, in_a_row):
            with round_the_ring:
                self._write_try(functools.partial(self._wrapped, place, size))
            with in_a_row:
                self._write_try(lambda distance: code.add(place, _WORD(distance)))
        following, done = code.add(self._index, _WORD(1)), code.append_basic_block()
        self._index.add_incoming(first, entry)
        self._index.add_incoming(following, code.block)
        code.cbranch(code.icmp_signed("<", following, end), loop, done)
        code.position_at_end(done)
        code.ret_void()

    def _wrapped(self, place: Value, size: Value, distance: int) -> Value:
        code = self._code
        index = code.add(place, _WORD(distance))
        return code.select(code.icmp_signed(">=", index, size), code.sub(index, size), index)

    def _write_try(self, index_at: Callable[[int], Value]) -> None:
        """Write one try. `index_at` gives the index in the ring so many words after its place."""
        code, shape = self._code, self._shape

        @functools.cache
        def address(site: int, plane: int) -> Value:
            first = index_at((shape.window - 1 - site) * shape.planes)
            return code.gep(self._ring, [code.add(first, _WORD(plane))])

        @functools.cache
        def word(site: int, plane: int) -> Value:
            return code.load(address(site, plane))

        # A chain makes at most one move, so all are decided on the old words.
        flips, tallied = defaultdict(list), defaultdict(list)
        for pattern, coin, tally in shape.moves:
            conditions = [
                self._holds(allowed, functools.partial(word, site))
                for site, allowed in pattern.needs
            ]
            if coin is not None:
                conditions.append(code.load(self._in_row(self._coins, coin * BATCH)))
            happens = self._all(conditions)
            tallied[tally].append(happens)
            for site, state in pattern.gives:
                olds = dict(pattern.needs).get(site, range(shape.states))
                for plane in range(self._bits):
                    new_bit, old_bits = state >> plane & 1, {old >> plane & 1 for old in olds}
                    if len(old_bits) > 1:
                        differs = code.xor(word(site, plane), _WORD(-new_bit))
                        flips[site, plane].append(code.and_(happens, differs))
                    elif old_bits != {new_bit}:
                        flips[site, plane].append(happens)
        new_words = {key: code.xor(word(*key), self._any(own)) for key, own in flips.items()}
        for key, new_word in new_words.items():
            code.store(new_word, address(*key))
        for tally in range(shape.tallies):
            code.store(self._any(tallied[tally]), self._in_row(self._happened, tally * BATCH))

    def _holds(self, allowed: frozenset[int], word: Callable[[int], Value]) -> Value:
        """A word with the chains in which a site holds something that is `allowed`.

        The planes of the states are 0 in the wall, and the wall's own plane comes after them.
        """
        states, must_be = allowed - {WALL}, {}
        if not states:
            return word(self._bits)
        if len(states) == 1:
            must_be = {plane: min(states) >> plane & 1 for plane in range(self._bits)}
        if 0 in states and WALL not in allowed and self._shape.planes > self._bits:
            must_be[self._bits] = 0
        ones, zeros = (
            [word(plane) for plane in must_be if must_be[plane] == bit] for bit in (1, 0)
        )
        return self._code.and_(self._all(ones), self._code.not_(self._any(zeros)))

    def _all(self, words: Iterable[Value]) -> Value:
        return functools.reduce(self._code.and_, words, _WORD(-1))

    def _any(self, words: Iterable[Value]) -> Value:
        return functools.reduce(self._code.or_, words, _WORD(0))

    def _in_row(self, rows: Value, start: int) -> Value:
        return self._code.gep(rows, [self._code.add(self._index, _WORD(start))])
