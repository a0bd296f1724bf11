"""The lattices from which trajectories begin. Each depends on its number, and on no earlier one."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import pack, unpack, words_for
from gtasep_mpi.kernel.compiler import run_compiled
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.kinds.in_time.compiled import scatter
from gtasep_mpi.kinds.in_time.description import RANDOM_START, RULES_START, InTime
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.starts import named_start
from gtasep_mpi.rules.starts import Starts
from gtasep_mpi.stepping.layers import DTYPES, packed
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import UserCode
from gtasep_mpi.user_code.identity.data_files import files_read
from gtasep_mpi.user_code.observing import response_in, trials_of
from gtasep_mpi.user_code.patience import patiently


class TrajectoryStarts:
    def __init__(self, model: Model, kind: InTime, code: UserCode, seed: int) -> None:
        self._types, self._word, self._seed = model.layer_types, kind.start, seed
        self._handle = code.start
        self.users: Starts | None = None
        if code.start:
            self.users = Starts(model, code.start.function)
        elif code.rule and kind.start == RULES_START:
            self.users = Starts.of_a_rule(model, code.rule)
        self._fixed: tuple[Point, Words] | None = None  # of the latest point

    def tried(self, points: Sequence[Point]) -> Code | None:
        """Try the user's start before any work.

        Returns its identity, unless it is the rule's own.
        """
        if not (self.users and (function := self.users.function)):
            return None
        responses: dict[str, float] = {}
        with files_read() as files:
            for key, point in trials_of(function, points).items():
                if not patiently(partial(self.users.are_one, point)):
                    cure = "give `start` one of them, or `stationary`"
                    raise refusal(function, f"gives two starts, and trajectories need one; {cure}")
                if self._handle and not responses:
                    generators = self._handle.identity.generators
                    patiently(partial(self.users.require_no_other_chance, point, generators))
                responses[key] = response_in(self.first(point)[: words_for(point.L)].view(np.uint8))
        return self._handle.identity.code.tried(responses, files) if self._handle else None

    def first(self, point: Point) -> Words:
        """The lattice from which the first trajectory of a point's first block starts."""
        return np.array(self.lattices(point, 0, range(1))[0])

    def lattices(
        self,
        point: Point,
        number: int,
        which: range,
        show_life: Callable[[], object] = lambda: None,
    ) -> Words:
        """The starting lattices `[trajectory, word, replica]` of some trajectories of one block."""
        if self._word == RANDOM_START:
            return self._as_the_first_layer(self._scattered(point, number, which), point.L)
        if self.users and self.users.are_random:
            return patiently(partial(self._from_the_user, point, number, which), show_life)
        if not self._fixed or self._fixed[0] != point:
            self._fixed = point, self._the_one_start(point, show_life)
        return np.repeat(self._fixed[1], len(which), axis=0)

    def _the_one_start(self, point: Point, show_life: Callable[[], object]) -> Words:
        if self.users:
            return patiently(partial(self._from_the_user, point, 0, range(1)), show_life)
        occupation = named_start(self._word, point.L, point.particles if point.is_ring else None)
        return self._as_the_first_layer(pack(np.tile(occupation, (1, LANES, 1))), point.L)

    def _from_the_user(self, point: Point, number: int, which: range) -> Words:
        assert self.users and self.users.function
        found = np.array([self.users.lattice(point, self._seed, number, one) for one in which])
        if point.is_ring and known_of(point).conserves_particles:
            particles = np.bitwise_count(found.view(np.uint64)).sum(axis=1)
            if len(wrong := particles[particles != point.particles]):
                raise refusal(
                    self.users.function,
                    f"gives {wrong[0]} particles at {point}, where the density asks for "
                    f"{point.particles}; `rng.permutation(L) < round(density * L)` has that many",
                )
        return found

    def _scattered(self, point: Point, number: int, which: range) -> Words:
        """Random lattices with the point's number of particles.

        Only the rarer of particles and holes are placed.
        """
        name = b"scattered %d %d " % (self._seed, number) + point.key()
        keys = np.frombuffer(hashlib.shake_256(name).digest(3 * 8 * LANES), "<i8").astype(np.int64)
        lattices = np.zeros((len(which), words_for(point.L), LANES), np.int64)
        marks, room = min(point.particles, point.L - point.particles), aligned_zeros(2, LANES)
        run_compiled(scatter, lattices, keys, which.start, point.L, marks, room, is_quick=True)
        if marks < point.particles:
            lattices ^= pack(np.ones((LANES, point.L), bool))
        return lattices

    def _as_the_first_layer(self, lattices: Words, sites: int) -> Words:
        """States whose first layer is these lattices, and whose other layers are 0."""
        if list(self._types.values()) == ["bool"]:
            return lattices
        first, (name, *others) = unpack(lattices, sites), self._types
        layers = {name: first.astype(DTYPES[self._types[name]])}
        layers |= {other: np.zeros(first.shape, DTYPES[self._types[other]]) for other in others}
        return packed(layers)
