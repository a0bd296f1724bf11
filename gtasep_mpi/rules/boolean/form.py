"""A Boolean rule, as the engine sees any rule."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.model.code import Fact
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.boolean.language import checked_return
from gtasep_mpi.rules.boolean.plain import PlainChain, Sites
from gtasep_mpi.rules.boolean.program import noise_of
from gtasep_mpi.rules.boolean.recording import operations_of, recorded
from gtasep_mpi.rules.boolean.shared_stack import SharedStack
from gtasep_mpi.rules.boolean.steps import BooleanSteps
from gtasep_mpi.rules.boolean.transitions import BooleanTransitions
from gtasep_mpi.rules.form import Rule
from gtasep_mpi.user_code.functions import bound_by_name
from gtasep_mpi.user_code.patience import patiently


class BooleanRule(Rule):
    stack_for_shared_noise = SharedStack

    def steps(self, must_stop: Callable[[], bool] = lambda: False) -> BooleanSteps:
        return BooleanSteps(self.model, self.handle.function)

    def plain_step(
        self,
        layers: Mapping[str, NDArray[Any]],
        ring: bool,
        rng: np.random.Generator,
        parameters: Mapping[str, Any],
    ) -> tuple[Any, ...]:
        function = self.handle.function
        chain = PlainChain(len(layers[self.model.layers[0]]), ring, rng)
        offered: dict[str, Any] = {name: chain.sites(layer) for name, layer in layers.items()}
        offered |= {"chain": chain, "L": chain.L, "ring": ring}
        returned = function(**bound_by_name(function, offered, parameters))
        values = checked_return(function, returned, self.model, lambda x: isinstance(x, Sites))
        return tuple(map(np.asarray, values))

    def transitions(self, point: Point) -> BooleanTransitions:
        record = recorded(self.model, self.handle.function, point)
        return BooleanTransitions(self.model, point, record)

    def noise_key(self, point: Point) -> bytes:
        return noise_of(recorded(self.model, self.handle.function, point), point.L) or point.key()

    def inspect(self, points: Sequence[Point]) -> dict[str, Fact]:
        return patiently(partial(operations_of, self.model, self.handle, points))
