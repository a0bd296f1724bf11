"""The pass that makes a loop's machine code, with all its checks."""

from __future__ import annotations

import ctypes
import functools
import random
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from gtasep_mpi.rules.loop.array_guards import ArrayGuards
from gtasep_mpi.rules.loop.faults import Refused, place_at
from gtasep_mpi.rules.loop.number_guards import NumberGuards
from gtasep_mpi.user_code.patience import STACK_BYTES

_TOO_DEEP = "the calls go too deep; look for a recursion that cannot end"
_OWN_CHANCE = "these are random numbers that no seed or checkpoint holds; take all from rng"

_I64, _POINTER = ir.IntType(64), ir.IntType(8).as_pointer()
_MOST_STACK = STACK_BYTES * 3 // 4


class _GuardedLower(NumberGuards, ArrayGuards):
    def lower_call(self, result: Any, expression: Any) -> Any:
        if _draws_by_itself(self.called_by(expression)):
            raise Refused(place_at(self.loc), _OWN_CHANCE)
        if isinstance(self.typeof(expression.func.name), types.RecursiveCall):
            self._require_room_on_the_stack()
        return super().lower_call(result, expression)

    def _require_room_on_the_stack(self) -> None:
        """Stop a recursion that has used too much of its thread's stack."""
        builder, key = self.builder, ir.IntType(32)(_key_of_the_stack())
        get = ir.FunctionType(_POINTER, [key.type])
        put = ir.FunctionType(ir.IntType(32), [key.type, _POINTER])
        here = cgutils.alloca_once(builder, ir.IntType(8))
        noted = builder.call(
            cgutils.get_or_insert_function(self.module, get, "pthread_getspecific"), [key]
        )
        top = builder.select(cgutils.is_null(builder, noted), here, noted)
        builder.call(
            cgutils.get_or_insert_function(self.module, put, "pthread_setspecific"), [key, top]
        )
        used = builder.sub(builder.ptrtoint(top, _I64), builder.ptrtoint(here, _I64))
        self.require(builder.icmp_signed("<", used, _I64(_MOST_STACK)), _TOO_DEEP)


@register_pass(mutates_CFG=True, analysis_only=False)
class GuardedLowering(NativeLowering):
    _name = "gtasep_guarded_lowering"

    @property
    def lowering_class(self) -> type:
        return _GuardedLower


def _draws_by_itself(called: Any) -> bool:
    return called is not None and any(
        called is thing or (hasattr(thing, "__self__") and called == thing)
        for module in (random, np.random)
        for thing in (getattr(module, name) for name in module.__all__)
    )


@functools.cache
def _key_of_the_stack() -> int:
    key = ctypes.c_uint()
    ctypes.CDLL(None).pthread_key_create(ctypes.byref(key), None)
    return key.value
