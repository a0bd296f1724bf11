"""Turning the LLVM code that was written for a rule into machine code for this processor."""

from __future__ import annotations

from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from gtasep_mpi.kernel.compiler import CPU_FEATURES, CPU_NAME


class Compiled(NamedTuple):
    address: int
    engine: Any  # The code lives as long as this does.


def new_module() -> ir.Module:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    return module


def compiled(module: ir.Module, function: str) -> Compiled:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(module.triple)
    machine = target.create_target_machine(CPU_NAME, CPU_FEATURES, opt=2, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    engine.finalize_object()
    return Compiled(engine.get_function_address(function), engine)
