"""Making the steps of a loop rule, on a thread of their own, as they may be slow or never end."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import GtasepError, InputError
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, pack, unpack
from gtasep_mpi.kernel.generator import STATE_WORDS, PlainGenerator
from gtasep_mpi.kernel.loop_steps import IS_ABANDONED, STEPS_MADE
from gtasep_mpi.kernel.random_bits import SPARE
from gtasep_mpi.kernel.time_bins import Floats
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.catalogue import Rule
from gtasep_mpi.rules.loop.compiling import Copier, compiled_loop
from gtasep_mpi.user_code.blame import blamed, described, refusal
from gtasep_mpi.user_code.functions import filled
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.waiting import patience_from

_NAP_SECONDS = 0.1
_GENERATORS = slice(SPARE, SPARE + STATE_WORDS * LANES)  # of a block's streams, one a replica


class LoopSteps:
    bits_a_site = 8

    def __init__(
        self, rule: Rule, function: Function, whole: frozenset[str], must_stop: Callable[[], bool]
    ) -> None:
        self._rule, self._function, self._whole, self._must_stop = rule, function, whole, must_stop
        self._loop: Callable[..., Any] | None = None
        self._patience = patience_from(os.environ)

    def make(self, block: Block, steps: int, kept: Words) -> tuple[Words, Floats] | None:
        work = _Work(self._rule, self._function, self._whole, block, steps, kept)
        if not self._loop:
            self._loop = compiled_loop(self._function, self._rule.code.digest, work.arguments(0))
        thread = threading.Thread(target=work.run, args=(self._loop,), daemon=True)
        thread.start()
        try:
            if not self._wait_for(thread, work):
                return None
        finally:
            work.signals[IS_ABANDONED] = 1
        if work.failure:
            raise self._traced(work.failure, block, work.lane, int(work.signals[STEPS_MADE]))
        if not np.isfinite(work.exits).all():
            raise refusal(self._function, f"returns a number that is not finite at {block.point}")
        block.lattice, block.streams = work.lattice(), work.streams(block.streams)
        block.clock += steps
        return work.packed_frames(), np.ascontiguousarray(work.exits.T)

    def _wait_for(self, thread: threading.Thread, work: _Work) -> bool:
        """False if the run is to stop. Naps are counted, so a suspended job loses no patience."""
        seen, naps = None, 0
        while True:
            thread.join(_NAP_SECONDS)
            if not thread.is_alive():
                return True
            if self._must_stop():
                return False
            now = (work.lane, int(work.signals[STEPS_MADE]))
            seen, naps = now, naps + 1 if now == seen else 0
            if naps * _NAP_SECONDS > self._patience:
                cause = (
                    f"has not returned from one step for {self._patience:g} s at {work.point}; "
                    "look for a loop that cannot end, or else raise GTASEP_PATIENCE"
                )
                raise GtasepError(str(refusal(self._function, cause)))

    def _traced(self, failure: Exception, block: Block, lane: int, steps: int) -> InputError:
        """Compiled code names no line, so plain Python makes the failed step again."""
        assert self._loop
        again = _Work(self._rule, self._function, self._whole, block, steps, np.zeros(0, np.int64))
        self._loop(*again.arguments(lane))
        try:
            with blamed(self._function, block.point):
                Copier().of(self._function)(**again.named(lane, PlainGenerator(again.states[lane])))
        except InputError as error:
            return error
        return refusal(self._function, f"failed at {block.point}: {described(failure)}")


class _Work:
    """Some steps of a block, on copies, so that they can be abandoned."""

    def __init__(
        self,
        rule: Rule,
        function: Function,
        whole: frozenset[str],
        block: Block,
        steps: int,
        kept: Words,
    ) -> None:
        self.point, self._names, self._kept = block.point, rule.layers, kept
        layers = unpack(block.lattice.reshape(len(rule.layers), -1, LANES), block.point.L)
        self._layers: NDArray[np.bool_] = layers.swapaxes(0, 1).copy()  # [replica, layer, site]
        self._values = filled(function, block.point, dict.fromkeys((*rule.layers, "rng")), whole)
        self._frames = np.empty((LANES, len(kept), self._layers[0].size), bool)
        self.states = block.streams[_GENERATORS].reshape(STATE_WORDS, LANES).T.copy()
        self.exits = np.zeros((LANES, steps))
        self.signals = np.zeros(2, np.int64)
        self.lane = 0
        self.failure: Exception | None = None

    def named(self, lane: int, rng: Any) -> dict[str, Any]:
        """The rule's arguments for one replica."""
        own = dict(zip(self._names, self._layers[lane], strict=True)) | {"rng": rng}
        return {name: own.get(name, value) for name, value in self._values.items()}

    def arguments(self, lane: int) -> tuple[Any, ...]:
        """Those of `make_steps`."""
        named = self.named(lane, None)
        values, rng = tuple(named.values()), [*named, "rng"].index("rng")
        own = (self._layers[lane].ravel(), self.states[lane], self._kept, self._frames[lane])
        return (values[:rng], values[rng + 1 :], *own, self.exits[lane], self.signals)

    def run(self, loop: Callable[..., Any]) -> None:
        try:
            for lane in range(LANES):
                if not self.signals[IS_ABANDONED]:
                    self.lane, self.signals[STEPS_MADE] = lane, 0
                    loop(*self.arguments(lane))
        except Exception as error:
            self.failure = error

    def lattice(self) -> Words:
        return pack(self._layers.swapaxes(0, 1)).reshape(-1, LANES)

    def streams(self, before: Words) -> Words:
        streams = before.copy()
        streams[_GENERATORS] = self.states.T.ravel()
        return streams

    def packed_frames(self) -> Words:
        frames = self._frames.reshape(LANES, len(self._kept), *self._layers.shape[1:])
        packed = pack(np.moveaxis(frames, 0, 2))
        return packed.reshape(len(packed), packed.shape[1] * packed.shape[2], LANES)
