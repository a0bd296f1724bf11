"""A user's rule as a model, as far as that can be seen without running it."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Collection, Mapping

import numpy as np

from gtasep_mpi.model.code import Code
from gtasep_mpi.model.forms import FORMS
from gtasep_mpi.model.models import Argument, UsersModel
from gtasep_mpi.model.names import objection_to_a_parameter, objection_to_an_observable
from gtasep_mpi.user_code.blame import plain_function, refusal
from gtasep_mpi.user_code.functions import arguments_of, is_annotated_whole, meaning_of
from gtasep_mpi.user_code.marks import Function, Mark, mark_of

MOST_LAYERS = MOST_VARIABLES = MOST_COUNTS = 16
MOST_PARAMETERS = 12  # They must fit in the header of a record.
HELPER_OF = {name: form.chance for name, form in FORMS.items() if form.chance}
GIVEN = ("L", "density", "bonds")

_TYPES = {
    "bool": (bool, np.bool_, "bool"),
    "int": (int, np.int64, "int"),
    "float": (float, np.float64, "float"),
}


def model_of(function: Function, keys: Collection[str] = ()) -> UsersModel:
    """Describe a marked rule as a model. None of its names may hide one of a config's `keys`."""
    mark = mark_of(function)
    if not mark or mark.kind not in HELPER_OF:
        raise refusal(function, "is no rule; put @loop_rule or @boolean_rule before it")
    layers = () if isinstance(mark.layers, str) else tuple(mark.layers)
    if not 0 < len(set(layers)) == len(layers) <= MOST_LAYERS:
        raise refusal(function, f"needs a list of 1 to {MOST_LAYERS} different names as layers")
    variables = _variables(function, mark, layers)
    arguments, layers = arguments_of(function), (*layers, *variables)
    for layer in layers:
        if layer not in arguments:
            what = "variable" if layer in variables else "layer"
            raise refusal(function, f"does not take its {what} {layer}")
    for kind, helper in HELPER_OF.items():
        if kind != mark.kind and helper in arguments:
            own = HELPER_OF[mark.kind]
            raise refusal(function, f"takes {helper}, but a {mark.kind} rule's chance is in {own}")
    names = sorted(arguments.keys() - {*layers, *HELPER_OF.values(), *GIVEN})
    if len(names) > MOST_PARAMETERS:
        raise refusal(function, f"has {len(names)} parameters; the limit is {MOST_PARAMETERS}")
    if mark.start and not inspect.isfunction(plain_function(mark.start)):
        raise refusal(function, "needs a function as its start, which returns one start or two")
    for name in (*layers, *names):
        if objection := objection_to_a_parameter(name, keys):
            raise refusal(function, f"takes {name}, but that name {objection}")
    return UsersModel(
        function.__name__,
        meaning_of(function),
        mark.kind,
        layers,
        tuple(argument_of(function, arguments[name]) for name in names),
        takes_bonds="bonds" in arguments,
        code=Code(""),  # until it is tried
        types=_types(function, mark, variables),
        counts=_counts(function, mark, {*keys, *names}),
    )


def _variables(function: Function, mark: Mark, layers: Collection[str]) -> dict[str, str]:
    """The type of the layer of one value that each variable is, by the variable's name."""
    if not (isinstance(mark.variables, Mapping) and len(mark.variables) <= MOST_VARIABLES):
        cure = f'a dict of up to {MOST_VARIABLES} types, as in variables={{"place": int}}'
        raise refusal(function, f"needs its variables as {cure}")
    for name in mark.variables.keys() & {*layers, *HELPER_OF.values(), "t"}:
        raise refusal(function, f"has the variable {name}, but that name is taken")
    return {name: f"one {_type_of(function, name, x)}" for name, x in mark.variables.items()}


def _types(function: Function, mark: Mark, variables: Mapping[str, str]) -> tuple[str, ...]:
    given = mark.layers if isinstance(mark.layers, Mapping) else dict.fromkeys(mark.layers, bool)
    types = {name: _type_of(function, name, kind) for name, kind in given.items()}
    for name in (name for name in types if types[name] != "bool"):
        if not FORMS[mark.kind].has_layers_of_numbers:
            raise refusal(function, f"has a layer of numbers, {name}; write it as a @loop_rule")
    found = (*types.values(), *variables.values())
    return found if set(found) - {"bool"} else ()


def _type_of(function: Function, name: str, given: object) -> str:
    for kind, spellings in _TYPES.items():
        if given in spellings:
            return kind
    raise refusal(function, f"has {given!r} as the type of {name}; use bool, int or float")


def _counts(function: Function, mark: Mark, taken: Collection[str]) -> tuple[str, ...]:
    counts = tuple(mark.counts)
    are_names = not isinstance(mark.counts, str | set) and all(isinstance(x, str) for x in counts)
    if not (are_names and len(set(counts)) == len(counts) <= MOST_COUNTS):
        raise refusal(function, f"needs a list of up to {MOST_COUNTS} different names as counts")
    for name in counts:
        if name != "current" and (objection := objection_to_an_observable(name, taken)):
            raise refusal(function, f"counts {name}, but that name {objection}")
    return counts


def argument_of(function: Function, argument: inspect.Parameter) -> Argument:
    default, is_whole = argument.default, is_annotated_whole(argument)
    if default is argument.empty:
        return Argument(argument.name, None, is_whole)
    if not (isinstance(default, numbers.Real) and math.isfinite(default)):
        raise refusal(function, f"has {argument}, but a parameter must be a finite number")
    return Argument(argument.name, float(default), is_whole)
