"""The `rng` of a loop rule: SFC64 as a numba type, whose state can stay in registers."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload_method, register_model

from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.rules.loop import laws

STATE_WORDS = 4  # a, b, c and the counter

_I64, _I128 = ir.IntType(64), ir.IntType(128)
_UNIT = 2.0**-53
_INLINED = {"forceinline": True}


class PlainGenerator:
    """A loop's `rng` in plain Python, with the very numbers of the compiled one."""

    def __init__(self, state: Words) -> None:
        self._bits = np.random.SFC64()
        self._bits.state = self._bits.state | {"state": {"state": state.view(np.uint64)}}

    def random(self, size: int | None = None) -> Any:
        if size is not None:
            return np.array([self.random() for _ in range(size)])
        return (int(self._bits.random_raw()) >> 11) * _UNIT

    def integers(self, low: int, high: int | None = None) -> int:
        low, high = (0, int(low)) if high is None else (int(low), int(high))
        if low >= high:
            raise ValueError("low >= high")
        while True:
            above, below = divmod(int(self._bits.random_raw()) * (high - low), 1 << 64)
            if below >= (1 << 64) % (high - low):
                return low + above

    exponential, normal, geometric = laws.exponential, laws.normal, laws.geometric
    poisson, shuffle = laws.poisson, laws.shuffle


class GeneratorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="rng")


@register_model(GeneratorType)
class _GeneratorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, generator: GeneratorType) -> None:
        super().__init__(manager, generator, _I64.as_pointer())


def _places(builder: Any, pointer: Any) -> list[Any]:
    return [builder.gep(pointer, [_I64(index)]) for index in range(STATE_WORDS)]


def _copy(builder: Any, source: Any, target: Any) -> None:
    for old, new in zip(_places(builder, source), _places(builder, target), strict=True):
        builder.store(builder.load(old), new)


@intrinsic
def generator_from(typing: Any, state: Any) -> Any:
    """Copy a generator's state to the caller's stack, where no write to a layer can touch it."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(_I64, STATE_WORDS))
        own = builder.bitcast(room, _I64.as_pointer())
        _copy(builder, context.make_array(state)(context, builder, values[0]).data, own)
        return own

    return GeneratorType()(state), build


@intrinsic
def put_back(typing: Any, generator: Any, state: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _copy(builder, values[0], context.make_array(state)(context, builder, values[1]).data)

    return types.void(generator, state), build


@intrinsic
def _next_word(typing: Any, generator: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _places(builder, values[0])
        a, b, c, counter = map(builder.load, places)
        word = builder.add(builder.add(a, counter), b)
        rotated = builder.or_(builder.shl(c, _I64(24)), builder.lshr(c, _I64(40)))
        state = (
            builder.xor(b, builder.lshr(b, _I64(11))),
            builder.add(c, builder.shl(c, _I64(3))),
            builder.add(rotated, word),
            builder.add(counter, _I64(1)),
        )
        for place, value in zip(places, state, strict=True):
            builder.store(value, place)
        return word

    return types.uint64(generator), build


@intrinsic
def _high_product(typing: Any, left: Any, right: Any) -> Any:
    """The upper half of the product of two words."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.mul(*(builder.zext(value, _I128) for value in values))
        return builder.trunc(builder.lshr(product, _I128(64)), _I64)

    return types.int64(types.uint64, types.uint64), build


# numba wants the arguments of each inner function exactly as those of the outer one.
@overload_method(GeneratorType, "random", jit_options=_INLINED)
def _random(rng: Any, size: Any = None) -> Any:
    def one(rng: Any, size: Any = None) -> Any:
        return np.int64(_next_word(rng) >> np.uint64(11)) * _UNIT

    def many(rng: Any, size: Any = None) -> Any:
        numbers = np.empty(size)
        for place in range(size):
            numbers[place] = rng.random()
        return numbers

    if isinstance(size, types.Integer):
        return many
    return one if _is_left_out(size) else None


def _is_left_out(argument: Any) -> bool:
    return argument is None or isinstance(argument, types.NoneType | types.Omitted)


def _teach(law: Any) -> None:
    @functools.wraps(law)
    def typed(*arguments: Any, **keywords: Any) -> Any:
        has_an_array = any(isinstance(x, types.Array) for x in (*arguments, *keywords.values()))
        return law if has_an_array == (law is laws.shuffle) else None

    overload_method(GeneratorType, law.__name__, jit_options=_INLINED, strict=False)(typed)


for _law in laws.LAWS:
    _teach(_law)


@overload_method(GeneratorType, "integers", jit_options=_INLINED)
def _integers(rng: Any, low: Any, high: Any = None) -> Any:
    def from_zero(rng: Any, low: Any, high: Any = None) -> Any:
        return rng.integers(0, low)

    def between(rng: Any, low: Any, high: Any = None) -> Any:
        """Draw a whole number from low to high - 1, by Lemire's method, which is exact."""
        if low >= high:
            raise ValueError("low >= high")
        count = np.uint64(high - low)
        while True:
            word = _next_word(rng)
            if word * count >= count or word * count >= (np.uint64(0) - count) % count:
                return low + _high_product(word, count)

    if not isinstance(low, types.Integer):
        return None
    if isinstance(high, types.Integer | types.Boolean):
        return between
    return from_zero if _is_left_out(high) else None
