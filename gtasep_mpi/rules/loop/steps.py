"""Making the steps of a loop rule."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import GtasepError, InputError
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block
from gtasep_mpi.kernel.frames import Restarts
from gtasep_mpi.kernel.random_bits import SPARE
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.layer_types import values_in
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.rules.loop.compiling import CompiledLoop, compiled_loop
from gtasep_mpi.rules.loop.faults import Fault
from gtasep_mpi.rules.loop.generator import STATE_WORDS, PlainGenerator
from gtasep_mpi.rules.loop.plain import OutOfTurns, PlainLoop
from gtasep_mpi.rules.loop.runner import IS_ABANDONED, STEPS_MADE, around_rng
from gtasep_mpi.stepping.layers import DTYPES, Layers, packed, unpacked
from gtasep_mpi.stepping.steps import NO_RESTARTS, NO_STEPS, Steps
from gtasep_mpi.user_code.blame import blamed, described, refusal
from gtasep_mpi.user_code.functions import Handle, filled
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.patience import patiently

_GENERATORS = slice(SPARE, SPARE + STATE_WORDS * LANES)  # of a block's streams, one a replica
_TURNS_TO_FIND_A_LINE = 3_000_000


class _Stopped(Exception):
    pass


class LoopSteps(Steps):
    bits_a_site = 8

    def __init__(self, model: UsersModel, handle: Handle, must_stop: Callable[[], bool]) -> None:
        self._model, self._handle, self._must_stop = model, handle, must_stop
        self._function = handle.function

    def compiled_for(self, block: Block) -> CompiledLoop:
        if self._handle.compiled is None:
            work = Work(self._model, self._function, frozenset(), block, 0, NO_STEPS, NO_RESTARTS)
            values, room = work.arguments_of(0), work.room_of(0)
            self._handle.compiled = compiled_loop(self._function, self._model, values, room)
        loop: CompiledLoop = self._handle.compiled
        return loop

    def work_on(
        self, block: Block, steps: int, kept: Words = NO_STEPS, restarts: Restarts = NO_RESTARTS
    ) -> Work:
        integers = self.compiled_for(block).integers
        return Work(self._model, self._function, integers, block, steps, kept, restarts)

    def make(
        self, block: Block, steps: int, kept: Words, restarts: Restarts = NO_RESTARTS
    ) -> tuple[Words, Floats] | None:
        work = self.work_on(block, steps, kept, restarts)
        try:
            self._run(work, block)
        except _Stopped:
            return None
        if work.failure:
            raise self._traced(work.failure, block, restarts, *work.progress())
        if trouble := work.not_finite():
            raise refusal(self._function, f"{trouble} that is not finite at {block.point}")
        block.lattice, block.streams = work.lattice(), work.streams(block.streams)
        block.clock += steps
        return work.packed_frames(), np.moveaxis(work.counts, 0, -1)

    def _run(self, work: Work, block: Block, replicas: range = range(LANES)) -> None:
        def stop_if_asked() -> None:
            if self._must_stop():
                raise _Stopped

        run = partial(work.run, self.compiled_for(block).make_steps, replicas)
        try:
            patiently(run, stop_if_asked, work.progress, unit="step")
        finally:
            work.signals[IS_ABANDONED] = 1

    def _traced(
        self, failure: Exception, block: Block, restarts: Restarts, replica: int, steps: int
    ) -> GtasepError:
        """The error for a failed step, with its line.

        Plain Python repeats the step to find that.
        """
        if isinstance(failure, Fault):
            place, cause = failure.args
            return InputError(f"{place}: {self._model.name} failed at {block.point}: {cause}")
        again = self.work_on(block, steps, restarts=restarts)
        try:
            with contextlib.suppress(OutOfTurns, _Stopped):
                self._run(again, block, range(replica, replica + 1))
                again.step_in_python(PlainLoop(self._function, _TURNS_TO_FIND_A_LINE), replica)
        except InputError as error:
            return error
        return refusal(self._function, f"failed at {block.point}: {described(failure)}")


class Work:
    """Some steps of a block, on copies, so that they can be abandoned."""

    def __init__(
        self,
        model: UsersModel,
        function: Function,
        integers: frozenset[str],
        block: Block,
        steps: int,
        kept: Words,
        restarts: Restarts,
    ) -> None:
        self._function, self._point = function, block.point
        self._types, self._kept = model.layer_types, kept
        # Each replica's layers lie together, so that a frame is one copy. Each begins on a word.
        sizes = [-(-self._bytes_of(kind) // 8) * 8 for kind in self._types.values()]
        self._offsets = np.cumsum([0, *sizes]).tolist()
        self._memory = np.zeros((LANES, self._offsets[-1]), np.uint8)
        self._layers = self._layers_in(self._memory)
        self._unpack(block.lattice, self._memory)
        self._restarts = restarts.after
        self._starts = np.zeros((LANES, len(restarts.after), self._offsets[-1]), np.uint8)
        if len(restarts.after):
            self._unpack(restarts.lattices, self._starts.swapaxes(0, 1))
        self._takes_the_time, self._times = model.takes_the_time, np.full((LANES, 1), restarts.time)
        given = dict.fromkeys((*model.layers, "rng", *["t"] * model.takes_the_time))
        self._values = filled(function, block.point, given, integers)
        self._frames = np.empty((LANES, len(kept), self._offsets[-1]), np.uint8)
        self._states = block.streams[_GENERATORS].reshape(STATE_WORDS, LANES).T.copy()
        self._plain_generators: dict[int, PlainGenerator] = {}
        self._replica = 0
        self.counts = np.zeros((LANES, steps, len(model.counts) or 1))
        self.signals = np.zeros(2, np.int64)
        self.failure: Exception | None = None

    def _bytes_of(self, kind: str) -> int:
        return values_in(kind, self._point.L) * DTYPES[kind].itemsize

    def _layers_in(self, memory: NDArray[np.uint8]) -> Layers:
        layers = {}
        for (name, kind), start in zip(self._types.items(), self._offsets, strict=False):
            layers[name] = memory[..., start : start + self._bytes_of(kind)].view(DTYPES[kind])
        return layers

    def _unpack(self, lattice: Words, memory: NDArray[np.uint8]) -> None:
        layers = self._layers_in(memory)
        for name, layer in unpacked(lattice, self._types, self._point.L).items():
            layers[name][:] = layer

    def layers_of(self, replica: int) -> dict[str, NDArray[Any]]:
        return {name: layer[replica] for name, layer in self._layers.items()}

    def not_finite(self) -> str:
        """Say where the rule has made an infinite number or a NaN; nothing if it has not."""
        for layers in (self._layers, self._layers_in(self._frames)):
            for name, layer in layers.items():
                if layer.dtype.kind == "f" and not np.isfinite(layer).all():
                    return f"leaves a value in {name}"
        return "" if np.isfinite(self.counts).all() else "returns a number"

    def arguments_of(self, replica: int, rng: Any = None) -> dict[str, Any]:
        """The arguments with which the rule is called for one replica."""
        own = self.layers_of(replica) | {"rng": rng}
        own |= {"t": self._times.item(replica)} if self._takes_the_time else {}
        return {name: own.get(name, value) for name, value in self._values.items()}

    def room_of(self, replica: int) -> tuple[Any, ...]:
        """The arguments of `make_steps` for one replica, after those of the rule."""
        rooms = (self._memory, self._starts, self._frames)
        layers, starts, frames = (room[replica].view(np.int64) for room in rooms)
        course = (self._kept, self._restarts, starts)
        state = (layers, self._states[replica], self._times[replica])
        return *state, *course, frames, self.counts[replica], self.signals

    def progress(self) -> tuple[int, int]:
        """The replica that is under way, and the steps that it has made."""
        return self._replica, int(self.signals[STEPS_MADE])

    def run(self, make_steps: Callable[..., Any], replicas: range) -> None:
        with blamed(self._function, self._point):
            try:
                for replica in replicas:
                    if not self.signals[IS_ABANDONED]:
                        self._replica, self.signals[STEPS_MADE] = replica, 0
                        make_steps(*around_rng(self.arguments_of(replica)), *self.room_of(replica))
            except Exception as error:
                self.failure = error

    def step_in_python(self, plain: PlainLoop, replica: int) -> Any:
        rng = self._plain_generators.setdefault(replica, PlainGenerator(self._states[replica]))
        with blamed(self._function, self._point), np.errstate(all="ignore"):
            returned = plain.step(self.arguments_of(replica, rng))
        plain.require_layers_in_place(self.layers_of(replica))
        self._times[replica] += 1
        return returned

    def lattice(self) -> Words:
        return packed(self._layers, self._types)

    def streams(self, before: Words) -> Words:
        streams = before.copy()
        streams[_GENERATORS] = self._states.T.ravel()
        return streams

    def packed_frames(self) -> Words:
        return packed(self._layers_in(self._frames.swapaxes(0, 1)), self._types)
