"""The step of a Boolean rule as machine code, which LLVM makes in some hundredths of a second.

Every value is a lattice as in `kernel/update.py`: site L is bit 0 of word 0, and a vector holds one
word of 8 replicas. The bits beyond site 1 may hold anything, so they are cleared wherever they
could come in: where a shift reads them, and in the results.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import words_for
from gtasep_mpi.kernel.recipe import CHANCE_BITS
from gtasep_mpi.rules.boolean.compiled import STEP
from gtasep_mpi.rules.boolean.passes import Pass, passes_of, span_of
from gtasep_mpi.rules.boolean.program import Shape
from gtasep_mpi.rules.boolean.recording import Node, Use
from gtasep_mpi.rules.jit import compiled, new_module

Value = Any  # of llvmlite's
# What goes from one word to the next: a carry by its node's number, and a count by its name.
Carried = dict[int | str, Value]

_WHOLE = ir.IntType(64)
_VECTOR = ir.VectorType(_WHOLE, LANES)
_VECTOR_BYTES = 8 * LANES


def _everywhere(number: int) -> Value:
    return _VECTOR([number] * LANES)


# Operations on these two are left out, so a coin at one site costs nothing in the other words.
_FALSE, _TRUE = _everywhere(0), _everywhere(-1)


class MachineCode(NamedTuple):
    address: int
    memory: int  # the numbers that it needs there
    engine: Any  # The code lives as long as this does.


@functools.lru_cache(maxsize=64)
def machine_code_of(shape: Shape) -> MachineCode:
    writer = _Writer(shape)
    address, engine = compiled(writer.module, "step")
    return MachineCode(address, writer.memory, engine)


class _Writer:
    def __init__(self, shape: Shape) -> None:
        self._shape, self._words = shape, words_for(shape.sites)
        self.module = new_module()
        function = ir.Function(self.module, STEP, "step")
        self._code = ir.IRBuilder(function.append_basic_block())
        self._old, self._new, self._memory, self._thresholds, self._counts, self._at = function.args
        (*passes, last), stored = passes_of(shape)
        lattice = self._words * LANES
        self._stored = {
            node: shape.first_free + place * lattice for place, node in enumerate(stored)
        }
        self.memory = shape.first_free + len(stored) * lattice
        for one in passes:
            self._write_pass(one, is_last=False)
        self._store_counts(self._write_pass(last, is_last=True))
        self._code.ret_void()

    def _write_pass(self, one: Pass, is_last: bool) -> Carried:
        nodes = self._shape.nodes
        carried: Carried = {n: _FALSE for n in one.nodes if nodes[n].word == "follow"}
        carried |= {
            n: self._site_one_of(nodes[n].inputs[0]) for n in one.nodes if nodes[n].word == "round"
        }
        carried |= {f"count {n}": _FALSE for n in range(len(self._shape.counted) * is_last)}
        for stretch in one.stretches:
            body = functools.partial(self._write_word, one, is_last, stretch.start)
            carried = self._over(stretch, carried, body)
        return carried

    def _over(
        self, words: range, carried: Carried, body: Callable[[Value, Carried], Carried]
    ) -> Carried:
        """Write `body` for these words: as a loop, unless there is only one."""
        if len(words) == 1:
            return body(_WHOLE(words.start), carried)
        code, before = self._code, self._code.block
        loop, after = code.append_basic_block(), code.append_basic_block()
        code.branch(loop)
        code.position_at_end(loop)
        word, inside = code.phi(_WHOLE), {name: code.phi(_VECTOR) for name in carried}
        passed_on, next_word = body(word, dict(inside)), code.add(word, _WHOLE(1))
        word.add_incoming(_WHOLE(words.start), before)
        word.add_incoming(next_word, loop)
        for name, value in inside.items():
            value.add_incoming(carried[name], before)
            value.add_incoming(passed_on[name], loop)
        code.cbranch(code.icmp_signed("<", next_word, _WHOLE(words.stop)), loop, after)
        code.position_at_end(after)
        return passed_on

    def _write_word(
        self, one: Pass, is_last: bool, like: int, word: Value, carried: Carried
    ) -> Carried:
        """Write the code for any `word` of a stretch, modelled on the stretch's word `like`."""
        values: dict[int, Value] = {}

        def value_of(use: Use) -> Value:
            value = values[use.node] if use.node in values else self._read(use.node, like, word)
            return self._not(value) if use.is_inverted else value

        for number in one.nodes:
            node = self._shape.nodes[number]
            if like not in span_of(node):
                values[number] = _FALSE
                continue
            if node.word == "shift":
                values[number] = self._shifted(node, like, word)
            elif node.word == "at":
                values[number] = self._at_one_site(node)
            elif node.word in ("follow", "round"):
                first, followers = map(value_of, node.inputs)
                values[number], carried[number] = self._followed(
                    node, first, followers, carried[number]
                )
            else:
                values[number] = self._combined(node.word, *map(value_of, node.inputs))
            if number in self._stored:
                self._code.store(values[number], self._place_of(number, word), align=8)
        if is_last:
            self._write_results(value_of, like, word, carried)
        return carried

    def _write_results(
        self, value_of: Callable[[Use], Value], like: int, word: Value, carried: Carried
    ) -> None:
        code = self._code
        for layer, use in enumerate(self._shape.layers):
            place = self._pointer(self._new, layer * self._words * LANES, word)
            code.store(self._within_the_chain(value_of(use), like), place, align=8)
        for number, use in enumerate(self._shape.counted):
            if self._shape.counts_all_sites:
                kind = ir.FunctionType(_VECTOR, [_VECTOR])
                name = f"llvm.ctpop.v{LANES}i64"
                popcount = self.module.globals.get(name) or ir.Function(self.module, kind, name)
                found = code.call(popcount, [self._within_the_chain(value_of(use), like)])
                carried[f"count {number}"] = code.add(carried[f"count {number}"], found)
            elif like == 0:
                carried[f"count {number}"] = code.and_(value_of(use), _everywhere(1))

    def _store_counts(self, carried: Carried) -> None:
        floats, halves = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(32), LANES)
        for number in range(len(self._shape.counted)):
            # AVX2 converts no wider numbers.
            count = self._code.sitofp(self._code.trunc(carried[f"count {number}"], halves), floats)
            place = self._pointer(self._counts, number * LANES, _WHOLE(0))
            self._code.store(self._code.bitcast(count, _VECTOR), place, align=8)

    def _combined(self, word: str, a: Value, b: Value) -> Value:
        for constant, other in ((a, b), (b, a)):
            if constant is _FALSE:
                return _FALSE if word == "and" else other
            if constant is _TRUE:
                return {"and": other, "or": _TRUE}[word] if word != "xor" else self._not(other)
        return {"and": self._code.and_, "or": self._code.or_, "xor": self._code.xor}[word](a, b)

    def _not(self, value: Value) -> Value:
        if value is _FALSE or value is _TRUE:
            return _TRUE if value is _FALSE else _FALSE
        return self._code.xor(value, _TRUE)

    def _followed(
        self, node: Node, first: Value, followers: Value, carry: Value
    ) -> tuple[Value, Value]:
        """Write the addition that settles who follows in a word. Returns the moves and the carry.

        A leader makes a carry and a follower passes one on. `first` has the leaders, or in the
        second round those who are known to move.
        """
        code = self._code
        either = code.or_(first, followers) if node.word == "follow" else followers
        total = code.add(code.add(first, either) if node.word == "follow" else either, carry)
        reached = code.and_(either, self._not(total))
        moves = code.or_(first, reached)
        return moves, code.lshr(moves if node.word == "follow" else reached, _everywhere(63))

    def _site_one_of(self, use: Use) -> Value:
        last = self._read(use.node, self._words - 1, _WHOLE(self._words - 1))
        moved = self._code.lshr(last, _everywhere((self._shape.sites - 1) & 63))
        return self._code.and_(moved, _everywhere(1))

    def _shifted(self, node: Node, like: int, word: Value) -> Value:
        """Write a word of a value that is shifted towards site 1 by `node.detail` bits."""
        (apart, bits), code = divmod(node.detail, 64), self._code

        def source(back: int) -> Value:
            value = self._read(node.inputs[0].node, like - back, code.sub(word, _WHOLE(back)))
            return self._within_the_chain(value, like - back)

        if not bits:
            return source(apart)
        upper, lower = source(apart), source(apart + 1)
        upper = upper if upper is _FALSE else code.shl(upper, _everywhere(bits))
        lower = lower if lower is _FALSE else code.lshr(lower, _everywhere(64 - bits))
        return self._combined("or", upper, lower)

    def _at_one_site(self, node: Node) -> Value:
        code, bit = self._code, _everywhere(1 << (node.low & 63))
        if node.detail is None:
            return bit
        start, number = node.detail
        uniform = code.load(self._pointer(self._memory, start, self._at), align=8)
        address = code.add(self._thresholds, _WHOLE(8 * number))
        threshold = code.load(code.inttoptr(address, _WHOLE.as_pointer()))
        in_lane_0 = code.insert_element(_FALSE, threshold, ir.IntType(32)(0))
        in_all = code.shuffle_vector(in_lane_0, _FALSE, ir.VectorType(ir.IntType(32), LANES)(None))
        is_below = code.icmp_signed("<", code.lshr(uniform, _everywhere(64 - CHANCE_BITS)), in_all)
        return code.select(is_below, bit, _FALSE)

    def _within_the_chain(self, value: Value, like: int) -> Value:
        if like < self._words - 1 or not (used := self._shape.sites & 63):
            return value
        return self._combined("and", value, _everywhere((1 << used) - 1))

    def _read(self, number: int, like: int, word: Value) -> Value:
        if like not in span_of(self._shape.nodes[number]):
            return _FALSE
        return self._code.load(self._place_of(number, word), align=8)

    def _place_of(self, number: int, word: Value) -> Value:
        node = self._shape.nodes[number]
        if node.word == "layer":
            return self._pointer(self._old, node.detail * self._words * LANES, word)
        if node.word == "coin":
            in_the_batch = self._code.add(word, self._code.mul(self._at, _WHOLE(self._words)))
            return self._pointer(self._memory, node.detail, in_the_batch)
        return self._pointer(self._memory, self._stored[number], word)

    def _pointer(self, address: Value, start: int, word: Value) -> Value:
        """A pointer to a word of the lattice that begins `start` numbers after an address."""
        code = self._code
        offset = code.add(code.mul(word, _WHOLE(_VECTOR_BYTES)), _WHOLE(8 * start))
        return code.inttoptr(code.add(address, offset), _VECTOR.as_pointer())
