"""The chain that an experiment watches, under the paper's model or a user's rule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.block import Block, start_block
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.checks import checked_count
from gtasep_mpi.model.models import PAPERS_MODEL, Model
from gtasep_mpi.model.parameters import Point, checked_point
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.stepping.stepper import PapersStepper, Stepper


class Chain(NamedTuple):
    model: Model
    point: Point
    stepper: Stepper
    seed: int

    def block(self, number: int, start: Words | None = None) -> Block:
        """A new block of the chain, from the model's own start unless one is given."""
        start = self.stepper.start(self.point, self.seed, number) if start is None else start
        return start_block(self.point, self.seed, number, start)


def chain_of(rule: Any, seed: int, given: Mapping[str, Any]) -> Chain:
    """The chain for an experiment's arguments. In `given`, None means not given."""
    seed = checked_count("seed", seed, 0)
    if rule is None:
        return Chain(PAPERS_MODEL, checked_point(**given), PapersStepper(), seed)
    is_default = isinstance(given["refill"], str) and given["refill"] == "paper"
    sweep = sweep_from({**given, "rule": rule} | ({"refill": None} if is_default else {}))
    point, *others = sweep.efforts
    model = sweep.method.catalogue.model
    if others:
        raise InputError("give one value for each parameter")
    stated = {name for name, value in given.items() if value is not None} - {"refill", "boundary"}
    if unknown := stated - model.parameters.keys():
        raise InputError(f"{unknown.pop()} is no parameter of {model.title}")
    return Chain(model, point, stepper_of(model, sweep.code), seed)
