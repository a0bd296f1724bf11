"""Checks on a loop's variables: none is read before it is set, and no layer is replaced.

numba would take 0 for a variable that is not set. And `occupation = new` only gives the name to
another array, so that the step is lost.
"""

from __future__ import annotations

import dis
import operator
from collections.abc import Iterator
from types import CodeType
from typing import Any

from numba.core import analysis, ir
from numba.core.compiler_machinery import FunctionPass, register_pass

from gtasep_mpi.rules.loop.array_functions import is_another_state
from gtasep_mpi.rules.loop.editing import (
    Edit,
    edit_each_statement,
    statements_of,
    variables_read_by,
)
from gtasep_mpi.rules.loop.faults import replaced_layer

LAYERS = "gtasep_layers"  # The copy of the rule has the names of its layers in this attribute.


@register_pass(mutates_CFG=False, analysis_only=False)
class CheckLayersStay(FunctionPass):
    """A pass that adds the check that no layer is replaced.

    It must run before numba inlines closures, which also drops assignments that have no use.
    """

    _name = "gtasep_check_layers_stay"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for layer in getattr(state.func_id.func, LAYERS, ()):
            _check_that_the_layer_stays(state.func_ir, layer)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class CheckVariablesAreSet(FunctionPass):
    """A pass that adds the check that no variable is read before it is set.

    It must run while a variable can still be assigned twice, so before numba's SSA pass.
    """

    _name = "gtasep_check_variables_are_set"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        _check_that_variables_are_set(state.func_ir, state.func_id.code)
        return True


def _check_that_variables_are_set(function: Any, code: CodeType) -> None:
    """Give each variable that may be read unset a flag, which its assignments raise."""
    doubtful = list(_reads_that_may_come_first(function, code))
    flags = {name: _new_at_the_start(function, False) for _, name in doubtful}

    def change(statement: Any, edit: Edit) -> None:
        for read, name in doubtful:
            if read is statement:
                cause = f"UnboundLocalError: {name.partition('.')[0]} is read before it is set"
                edit.require(flags[name], cause)
        if isinstance(statement, ir.Assign) and statement.target.name in flags:
            edit.constant(True, flags[statement.target.name])

    edit_each_statement(function, change)


def _reads_that_may_come_first(function: Any, code: CodeType) -> Iterator[tuple[Any, str]]:
    """Each statement and variable for which some path leads there with no assignment."""
    own_names = {*code.co_varnames, *code.co_cellvars}
    # Since Python 3.12, a comprehension puts aside any outer variable of the name that it uses.
    put_aside = {
        (one.argval, one.positions and one.positions.lineno)
        for one in dis.get_instructions(code)
        if one.opname == "LOAD_FAST_AND_CLEAR"
    }
    for label, before in _set_on_every_path(function).items():
        assigned = set(before)
        for statement in function.blocks[label].body:
            for variable in variables_read_by(statement):
                name = variable.name.partition(".")[0]
                is_a_read = (name, statement.loc.line) not in put_aside
                if name in own_names and variable.name not in assigned and is_a_read:
                    yield statement, variable.name
            if isinstance(statement, ir.Assign):
                assigned.add(statement.target.name)


def _set_on_every_path(function: Any) -> dict[int, set[str]]:
    """For each block of statements, the variables that are sure to be set when it begins."""
    graph = analysis.compute_cfg_from_blocks(function.blocks)
    set_within = {
        label: {one.target.name for one in function.blocks[label].find_insts(ir.Assign)}
        for label in graph.nodes()
    }
    everything = set[str]().union(*set_within.values())
    before: dict[int, set[str]] = dict.fromkeys(set_within, everything)
    before[graph.entry_point()] = set()
    has_changed = True
    while has_changed:
        has_changed = False
        for label in set_within:
            ways = [before[other] | set_within[other] for other, _ in graph.predecessors(label)]
            if not before[label] <= (sure := before[label].intersection(*ways)):
                before[label], has_changed = sure, True
    return before


def _check_that_the_layer_stays(function: Any, name: str) -> None:
    """Add a check at each return that the layer's name does not stand for another state."""
    argument, *assignments = (x for x in statements_of(function) if _assigns(x, name))
    if not assignments:
        return
    # Each assignment gets a variable of its own, as their types may differ.
    latest = _new_at_the_start(function, -1)
    scope = argument.target.scope
    layer = scope.redefine("gtasep_layer", argument.loc)
    arrays = [scope.redefine("gtasep_array", one.loc) for one in assignments]

    def change(statement: Any, edit: Edit) -> None:
        if statement is argument:
            statement.value = edit.assign(statement.value, layer)
        for number, (assignment, array) in enumerate(zip(assignments, arrays, strict=True)):
            if statement is assignment:
                statement.value = edit.assign(statement.value, array)
                edit.constant(number, latest)
            elif isinstance(statement, ir.Return) and _can_precede(function, assignment, statement):
                is_latest = edit.binary(operator.eq, latest, edit.constant(number))
                is_lost = edit.call(is_another_state, is_latest, array, layer)
                edit.require(edit.call(operator.not_, is_lost), replaced_layer(name), array.loc)

    edit_each_statement(function, change)


def _assigns(statement: Any, name: str) -> bool:
    return isinstance(statement, ir.Assign) and statement.target.name.partition(".")[0] == name


def _can_precede(function: Any, early: Any, late: Any) -> bool:
    graph = analysis.compute_cfg_from_blocks(function.blocks)
    reached = {_block_with(function, early)}
    waiting = list(reached)
    while waiting:
        new = {label for label, _ in graph.successors(waiting.pop())} - reached
        reached |= new
        waiting += new
    return _block_with(function, late) in reached


def _block_with(function: Any, statement: Any) -> int:
    blocks: dict[int, Any] = function.blocks
    return next(label for label in blocks if any(one is statement for one in blocks[label].body))


def _new_at_the_start(function: Any, value: object) -> Any:
    """A new variable, which has this value when the function begins."""
    block = function.blocks[min(function.blocks)]
    edit = Edit(block.scope, block.loc)
    variable = edit.constant(value)
    block.body[:0] = edit.statements
    return variable
