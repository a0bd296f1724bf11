"""A rule's row of the catalogue, and trying the rule before any work."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.block import start_block, unpack
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.model.catalogue import Argument, Rule
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.parameters import BOOLEAN, LOOP, Point
from gtasep_mpi.rules.boolean.recording import require_recordable
from gtasep_mpi.rules.stack import RuleStack, steps_of
from gtasep_mpi.rules.starts import starts_of
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import UserCode, arguments_of, is_annotated_whole, meaning_of
from gtasep_mpi.user_code.identity import identity_of
from gtasep_mpi.user_code.marks import OBSERVABLE, Function, mark_of
from gtasep_mpi.user_code.observing import response_in, spread

MOST_LAYERS = 16
MOST_PARAMETERS = 12  # They must fit in the header of a record.
HELPER_OF = {LOOP: "rng", BOOLEAN: "chain"}
GIVEN = ("L", "density", "bonds")

_TRIED_POINTS, _TRIED_STEPS = 4, 4


def rule_of(function: Function) -> tuple[Rule, tuple[str, ...]]:
    """Its row, as far as that can be seen without running it, and its sources."""
    mark = mark_of(function)
    if not mark or mark.kind == OBSERVABLE:
        raise refusal(function, "is no rule; put @loop_rule or @boolean_rule before it")
    layers = () if isinstance(mark.layers, str) else tuple(mark.layers)
    if not 0 < len(set(layers)) == len(layers) <= MOST_LAYERS:
        raise refusal(function, f"needs a list of 1 to {MOST_LAYERS} different names as layers")
    arguments = arguments_of(function)
    for layer in layers:
        if layer not in arguments:
            raise refusal(function, f"does not take its layer {layer}")
    for kind, helper in HELPER_OF.items():
        if kind != mark.kind and helper in arguments:
            own = HELPER_OF[mark.kind]
            raise refusal(function, f"takes {helper}, but a {mark.kind} rule's chance is in {own}")
    names = sorted(arguments.keys() - {*layers, *HELPER_OF.values(), *GIVEN})
    if len(names) > MOST_PARAMETERS:
        raise refusal(function, f"has {len(names)} parameters; the limit is {MOST_PARAMETERS}")
    if mark.start and not inspect.isfunction(mark.start):
        raise refusal(function, "needs a function as its start, which returns the two starts")
    identity = identity_of(function, mark.kind, layers, mark.start)
    own_arguments = tuple(_argument(function, arguments[name]) for name in names)
    described = (function.__name__, meaning_of(function), mark.kind, layers, own_arguments)
    return Rule(*described, "bonds" in arguments, Code(identity.digest)), identity.sources


def _argument(function: Function, argument: inspect.Parameter) -> Argument:
    default, is_whole = argument.default, is_annotated_whole(argument)
    if default is argument.empty:
        return Argument(argument.name, None, is_whole)
    if not (isinstance(default, numbers.Real) and math.isfinite(default)):
        raise refusal(function, f"has {argument}, but a parameter must be a finite number")
    return Argument(argument.name, float(default), is_whole)


def with_whole_numbers(
    rule: Rule, code: UserCode, points: Sequence[Point], refined: Collection[str]
) -> UserCode:
    """A parameter is passed as a float, unless the rule asks for an int or works only with one."""
    assert code.rule
    arguments = arguments_of(code.rule.function)
    can_be = [
        one.name
        for one in rule.arguments
        if one.name not in refined and all(point.value_of(one.name) % 1 == 0 for point in points)
    ]
    asked = frozenset(name for name in can_be if isinstance(arguments[name].default, int))
    failures = []
    for whole in dict.fromkeys(_choices(asked, can_be)):
        try:
            _response(rule, replace(code, whole=whole), points[0])
        except InputError as error:
            failures.append(error)
        else:
            return replace(code, whole=whole)
    raise failures[-1]


def _choices(asked: frozenset[str], can_be: Sequence[str]) -> Iterator[frozenset[str]]:
    yield asked
    yield from (asked | {name} for name in can_be)
    yield frozenset(can_be)


def tried_rule(rule: Rule, code: UserCode, points: Sequence[Point]) -> Rule:
    """With what it does in a few steps of the shortest chains."""
    assert code.rule
    if rule.kind == BOOLEAN:
        require_recordable(rule, code.rule.function, points, code.whole)
    first_of_each_length = {point.L: point for point in reversed(points)}
    for point in first_of_each_length.values():
        starts_of(point, code)
    shortest = min(first_of_each_length)
    tried = spread([point for point in points if shortest == point.L], _TRIED_POINTS)
    responses = {repr(point.stated()): _response(rule, code, point) for point in tried}
    return replace(rule, code=Code(rule.code.digest, responses))


def _response(rule: Rule, code: UserCode, point: Point) -> float:
    counts = no_counts(point.L, curves=(), parts=True, under_a_rule=True)
    block = start_block(point, 0, 0, starts_of(point, code), counts=counts)
    block.warmup = 0
    RuleStack([block], [1], steps_of(rule, code)).advance(_TRIED_STEPS)
    layers = unpack(block.lattice.reshape(len(rule.layers), -1, block.lattice.shape[1]), point.L)
    return response_in(np.packbits(layers[..., :10_000])) + response_in(block.counts["exits"])
