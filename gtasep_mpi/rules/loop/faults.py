"""How a compiled loop stops, and the causes that plain Python gives in the same words."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import lowering

NOT_A_TRUTH = (
    "a bool array holds only 0 and 1, and cannot keep this number. For a layer of numbers, write "
    'as in `@loop_rule(layers={"occupation": bool, "speed": int})`; for a truth, `number != 0`'
)
NEGATIVE_POWER = "a whole number has a negative power here; write its base as a float, as `2.0`"


class Fault(Exception):
    """Raised by a compiled loop while it runs. Its arguments are the place and the cause."""


class Refused(BaseException):
    """A `Fault` found while compiling. numba would wrap an ordinary exception in its own."""


def replaced_layer(name: str) -> str:
    return (
        f"`{name} = ...` names another array, and leaves the chain as it was; "
        f"write `{name}[:] = ...`"
    )


def place_at(location: Any) -> str:
    return f"{location.filename}:{location.line}"


class CheckingLower(lowering.Lower):
    """numba's translation of a function into LLVM code, with the means to put checks into it."""

    def require(self, holds: ir.Value, cause: str) -> None:
        with self.builder.if_then(self.builder.not_(holds), likely=False):
            self.return_exception(Fault, (place_at(self.loc), cause), self.loc)

    def value_as(self, variable: Any, kind: Any) -> ir.Value:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def called_by(self, call: Any) -> Any:
        """The Python function of a call, or a name such as "array.fill" for a method."""
        return getattr(self.typeof(call.func.name), "typing_key", None)
