"""Trying a user's rule before any work."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.stepper import RuleStepper
from gtasep_mpi.stepping.layers import unpacked
from gtasep_mpi.user_code.functions import Handle
from gtasep_mpi.user_code.identity.data_files import files_read
from gtasep_mpi.user_code.observing import response_in, spread
from gtasep_mpi.user_code.patience import patiently

_TRIED_POINTS, _TRIED_STEPS, _TRIED_SITES = 4, 4, 10_000


def tried_model(
    model: UsersModel,
    handle: Handle,
    points: Sequence[Point],
    refined: Collection[str],
    start: Callable[[Point], Words] | None = None,
) -> tuple[UsersModel, list[str]]:
    """Make a few steps of the shortest chains, from the rule's own start or from this one.

    It returns the model with what those steps gave, and notes on checks that could not be made.
    """
    stepper = RuleStepper(model, handle)
    start = start or partial(stepper.start, seed=0, number=0)
    first_of_each_length = {point.L: point for point in reversed(points)}
    with files_read() as findings:
        findings |= stepper.rule.inspect(points)
        for point in first_of_each_length.values():
            patiently(
                partial(stepper.starts.require_no_other_chance, point, handle.identity.generators)
            )
    shortest = min(first_of_each_length)
    tried = spread([point for point in points if shortest == point.L], _TRIED_POINTS)
    stepper.rule.check_parameters(points, refined, _first_block(stepper, points[0], start))
    responses = {repr(point.stated()): _response(model, stepper, point, start) for point in tried}
    blocks = [_first_block(stepper, point, start) for point in tried]
    notes = stepper.rule.compare_with_plain_python(blocks)
    code = handle.identity.code.tried(responses, findings)
    return replace(model, code=code, has_one_start=all(map(stepper.starts.are_one, tried))), notes


def _first_block(stepper: RuleStepper, point: Point, start: Callable[[Point], Words]) -> Block:
    counts = no_counts(point.L, curves=(), parts=True) | stepper.own_counts()
    return start_block(point, 0, 0, start(point), counts=counts)


def _response(
    model: UsersModel, stepper: RuleStepper, point: Point, start: Callable[[Point], Words]
) -> float:
    block = _first_block(stepper, point, start)
    block.warmup = 0
    stepper.stack([block], [1]).advance(_TRIED_STEPS)
    # Floats are left out, as a chaotic rule blows up their last digits.
    layers = unpacked(block.lattice, model.layer_types, point.L).values()
    whole = (layer for layer in layers if layer.dtype.kind != "f" and layer.shape[1] == point.L)
    bits = [layer[:, :_TRIED_SITES] != 0 for layer in whole]
    counts = [block.counts[name] for name in model.stored_count_indices]
    return response_in(np.packbits(np.array(bits, bool))) + response_in(np.array(counts))
