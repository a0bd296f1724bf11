"""Adding statements to a function in numba's intermediate representation (IR)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core import ir, ir_utils
from numba.extending import intrinsic

from gtasep_mpi.rules.loop.faults import Fault, place_at


class Edit:
    """The new statements that go before one old statement. They count as being on its line."""

    def __init__(self, scope: Any, location: Any) -> None:
        self.statements: list[Any] = []
        self._scope, self._location = scope, location

    def assign(self, value: Any, target: Any = None) -> Any:
        """Add `target = value`, and return the target. By default that is a new variable."""
        # numba takes a name with a `$` for a temporary, which may be read only once.
        target = target or self._scope.define(ir_utils.mk_unique_var("gtasep"), self._location)
        self.statements.append(ir.Assign(value, target, self._location))
        return target

    def constant(self, value: Any, target: Any = None) -> Any:
        return self.assign(ir.Const(value, self._location), target)

    def outside(self, value: Any) -> Any:
        """Add a variable that holds a function or a type, and return it."""
        return self.assign(ir.Global(value.__name__, value, self._location))

    def binary(self, operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
        return self.assign(ir.Expr.binop(operation, left, right, self._location))

    def call(self, function: Any, *arguments: Any) -> Any:
        return self.assign(ir.Expr.call(self.outside(function), arguments, (), self._location))

    def require(self, holds: Any, cause: str, location: Any = None) -> None:
        """Add a check that stops the loop unless the variable `holds` is true."""
        place = place_at(location or self._location)
        self.call(_require, holds, self.constant(place), self.constant(cause))


def edit_each_statement(function: Any, change: Callable[[Any, Edit], None]) -> None:
    """Call `change(statement, edit)`, which may alter the statement and put others before it."""
    _note_definitions(function)
    for block in function.blocks.values():
        body = []
        for statement in block.body:
            edit = Edit(block.scope, statement.loc)
            change(statement, edit)
            body += [*edit.statements, statement]
        block.body = body
    _note_definitions(function)


def statements_of(function: Any) -> Iterator[Any]:
    for block in function.blocks.values():
        yield from block.body


def variables_read_by(statement: Any) -> list[Any]:
    if isinstance(statement, ir.Del):
        return []
    if not isinstance(statement, ir.Assign):
        return list(statement.list_vars())
    if isinstance(statement.value, ir.Var):
        return [statement.value]
    return list(statement.value.list_vars()) if isinstance(statement.value, ir.Expr) else []


def expression_of(statement: Any, *operations: str) -> Any:
    """The right side of an assignment if it is one of these operations, and otherwise None."""
    is_an_expression = isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr)
    return statement.value if is_an_expression and statement.value.op in operations else None


def definition_of(variable: Any, function: Any) -> Any:
    """The one value that is assigned to a variable, or None if there are several."""
    return ir_utils.guard(ir_utils.get_definition, function, variable)


def constant_in(variable: Any, function: Any) -> Any:
    """The value of a variable that holds a literal or a global, and otherwise None."""
    found = definition_of(variable, function)
    return found.value if isinstance(found, ir.Const | ir.Global | ir.FreeVar) else None


def _note_definitions(function: Any) -> None:
    function._definitions = ir_utils.build_definitions(function.blocks)  # noqa: SLF001


@intrinsic(prefer_literal=True)
def _require(typing: Any, holds: Any, place: Any, cause: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        with builder.if_then(builder.not_(values[0]), likely=False):
            texts = (place.literal_value, cause.literal_value)
            context.call_conv.return_user_exc(builder, Fault, texts)

    return types.void(types.boolean, place, cause), build
