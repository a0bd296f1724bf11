"""A rule's row of the catalogue, and trying the rule before any work."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gtasep_mpi.kernel.block import Block, start_block, unpack
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.model.catalogue import Argument, Rule
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.parameters import BOOLEAN, LOOP, Point
from gtasep_mpi.rules.boolean.recording import operations_of
from gtasep_mpi.rules.loop.checking import require_agreement
from gtasep_mpi.rules.loop.steps import LoopSteps
from gtasep_mpi.rules.stack import RuleStack, steps_of
from gtasep_mpi.rules.starts import require_a_sound_start, starts_of
from gtasep_mpi.user_code.blame import plain_function, refusal
from gtasep_mpi.user_code.data_files import files_read
from gtasep_mpi.user_code.functions import UserCode, arguments_of, is_annotated_whole, meaning_of
from gtasep_mpi.user_code.marks import OBSERVABLE, Function, mark_of
from gtasep_mpi.user_code.observing import response_in, spread
from gtasep_mpi.user_code.patience import patiently

MOST_LAYERS = 16
MOST_PARAMETERS = 12  # They must fit in the header of a record.
HELPER_OF = {LOOP: "rng", BOOLEAN: "chain"}
GIVEN = ("L", "density", "bonds")

_TRIED_POINTS, _TRIED_STEPS = 4, 4


def rule_of(function: Function) -> Rule:
    """Its row, as far as that can be seen without running it."""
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
    if mark.start and not inspect.isfunction(plain_function(mark.start)):
        raise refusal(function, "needs a function as its start, which returns the two starts")
    own_arguments = tuple(_argument(function, arguments[name]) for name in names)
    described = (function.__name__, meaning_of(function), mark.kind, layers, own_arguments)
    return Rule(*described, "bonds" in arguments, Code(""))


def _argument(function: Function, argument: inspect.Parameter) -> Argument:
    default, is_whole = argument.default, is_annotated_whole(argument)
    if default is argument.empty:
        return Argument(argument.name, None, is_whole)
    if not (isinstance(default, numbers.Real) and math.isfinite(default)):
        raise refusal(function, f"has {argument}, but a parameter must be a finite number")
    return Argument(argument.name, float(default), is_whole)


def tried_rule(
    rule: Rule, code: UserCode, points: Sequence[Point], refined: Collection[str] = ()
) -> Rule:
    """With what it does in a few steps of the shortest chains."""
    assert code.rule
    first_of_each_length = {point.L: point for point in reversed(points)}
    with files_read() as findings:
        if rule.kind == BOOLEAN:
            findings |= patiently(partial(operations_of, rule, code.rule, points))
        for point in first_of_each_length.values():
            patiently(partial(require_a_sound_start, point, code))
    shortest = min(first_of_each_length)
    tried = spread([point for point in points if shortest == point.L], _TRIED_POINTS)
    if isinstance(steps := steps_of(rule, code), LoopSteps):
        for name in steps.compiled_for(_first_block(points[0], code)).integers:
            if name in refined or any(point.value_of(name) % 1 for point in points):
                cause = f"works only with a whole number as {name}; write `{name}: int`"
                raise refusal(code.rule.function, f"{cause}, and give it no other")
    responses = {repr(point.stated()): _response(rule, code, point) for point in tried}
    if isinstance(steps, LoopSteps):
        for point in tried:
            require_agreement(code.rule.function, steps, _first_block(point, code))
    return replace(rule, code=code.rule.identity.code.tried(responses, findings))


def _first_block(point: Point, code: UserCode) -> Block:
    counts = no_counts(point.L, curves=(), parts=True, under_a_rule=True)
    return start_block(point, 0, 0, starts_of(point, code), counts=counts)


def _response(rule: Rule, code: UserCode, point: Point) -> float:
    block = _first_block(point, code)
    block.warmup = 0
    RuleStack([block], [1], steps_of(rule, code)).advance(_TRIED_STEPS)
    layers = unpack(block.lattice.reshape(len(rule.layers), -1, block.lattice.shape[1]), point.L)
    return response_in(np.packbits(layers[..., :10_000])) + response_in(block.counts["exits"])
