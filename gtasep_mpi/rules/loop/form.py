"""A loop, as the engine sees any rule."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel.block import Block
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.form import Rule
from gtasep_mpi.rules.loop.checking import require_agreement
from gtasep_mpi.rules.loop.plain import PlainLoop
from gtasep_mpi.rules.loop.steps import LoopSteps
from gtasep_mpi.user_code.blame import blamed_for_misuse, refusal
from gtasep_mpi.user_code.functions import bound_by_name


class LoopRule(Rule):
    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> LoopSteps:
        return LoopSteps(self.model, self.handle, must_stop)

    def plain_step(
        self,
        layers: Mapping[str, NDArray[Any]],
        ring: bool,
        rng: np.random.Generator,
        parameters: Mapping[str, Any],
    ) -> tuple[Any, ...]:
        function, sites = self.handle.function, len(layers[self.model.layers[0]])
        offered = {**layers, "rng": rng, "L": sites, "ring": ring}
        arguments, plain = bound_by_name(function, offered, parameters), PlainLoop(function)
        with blamed_for_misuse(function):
            returned = plain.step(arguments)
        plain.require_layers_in_place(dict(layers))
        counts = returned if isinstance(returned, tuple) else (returned,)
        return (*layers.values(), *counts)

    def check_parameters(
        self, points: Sequence[Point], refined: Collection[str], block: Block
    ) -> None:
        for name in self.steps().compiled_for(block).integers:
            if name in refined or any(point.value_of(name) % 1 for point in points):
                cause = f"works only with a whole number as {name}; write `{name}: int`"
                raise refusal(self.handle.function, f"{cause}, and give it no other")

    def compare_with_plain_python(self, blocks: Sequence[Block]) -> list[str]:
        return require_agreement(self.handle.function, self.steps(), blocks)
