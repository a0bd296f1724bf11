"""A user's function of means, which gives a *derived* scalar."""

from __future__ import annotations

import ast
import graphlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.observables import Scalar
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.blame import blamed, plain_function, refusal
from gtasep_mpi.user_code.functions import Handle, arguments_of, meaning_of
from gtasep_mpi.user_code.marks import DERIVED, Function, mark_of
from gtasep_mpi.user_code.patience import patiently
from gtasep_mpi.user_code.texts import nodes_of


def is_derived(function: Function) -> bool:
    mark = mark_of(function)
    return mark is not None and mark.kind == DERIVED


def in_their_order(handles: Sequence[Handle]) -> tuple[Handle, ...]:
    """Sort derived scalars so that each comes after those that it takes."""
    by_name = {handle.function.__name__: handle for handle in handles}
    needs = {name: arguments_of(one.function).keys() & by_name for name, one in by_name.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        name, *others = error.args[1][::-1]
        cause = f"takes {', which takes '.join(others)}; that is circular"
        raise refusal(by_name[name].function, cause) from None
    return tuple(sorted(handles, key=lambda handle: order.index(handle.function.__name__)))


def parameters_in(catalogue: Catalogue) -> list[str]:
    return [
        name for name in (*catalogue.parameters, *catalogue.kind.axes) if name in catalogue.columns
    ]


def derived_scalar(name: str, function: Function, code: Code, catalogue: Catalogue) -> Scalar:
    """The catalogue's entry for a function of means. It raises if an argument is unknown."""
    known, arguments = [*catalogue.scalars, *parameters_in(catalogue)], arguments_of(function)
    for one in arguments.values():
        if one.name not in known and one.default is one.empty:
            raise refusal(function, f"takes {one.name}, but can take only {', '.join(known)}")
    if not arguments.keys() & catalogue.scalars.keys():
        raise refusal(function, f"takes no scalar; there are {', '.join(catalogue.scalars)}")
    # The report shows this, and can run nothing to find it out.
    formula = _formula_of(function) or f"a function of {', '.join(arguments)}"
    meaning = f"{meaning_of(function)} From the means: {formula}".lstrip()
    return Scalar(name, meaning, count="", code=code)


def _formula_of(function: Function) -> str:
    """A function's body in backticks; nothing if it has no text, or lambdas share its line."""
    nodes = nodes_of(plain_function(function))
    if len(nodes) != 1:
        return ""
    (node,) = nodes
    if isinstance(node, ast.Lambda):
        return f"`{ast.unparse(node.body)}`"
    body = node.body[ast.get_docstring(node) is not None :]
    text = "\n".join(map(ast.unparse, body)).removeprefix("return ")
    return f"`{text}`"


def try_on_made_up_means(function: Function, catalogue: Catalogue, point: Point) -> None:
    """Call a function of means once, so that a slip shows before the run and not at its end."""
    known = {"t": 1, **catalogue.model.cells_of(point)}
    known |= {name: 0.3 + 0.01 * place for place, name in enumerate(catalogue.scalars)}
    names = arguments_of(function).keys() & {*catalogue.scalars, *parameters_in(catalogue)}
    patiently(lambda: value_of(function, {name: known[name] for name in names}, point))


def value_of(function: Function, arguments: Mapping[str, Any], point: object) -> float:
    """Call a function of means. Where it has no value this is NaN, and the sweep goes on."""
    with blamed(function, point), np.errstate(all="ignore"):
        try:
            value = function(**arguments)
        except (ArithmeticError, ValueError):
            return math.nan
        return math.nan if isinstance(value, complex) or math.isinf(value) else float(value)
