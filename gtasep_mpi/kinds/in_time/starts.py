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
from gtasep_mpi.model.layer_types import STATES_OF, values_in
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.starts import Starts, named_lattice
from gtasep_mpi.stepping.layers import DTYPES, packed
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import UserCode
from gtasep_mpi.user_code.observing import trials_of
from gtasep_mpi.user_code.patience import patiently


class TrajectoryStarts:
    def __init__(self, model: Model, kind: InTime, code: UserCode, seed: int) -> None:
        self._model, self._word, self._seed = model, kind.start, seed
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
        # A rule's own start is tried with the rule.
        code = self.users.tried(self._handle, points) if self._handle else None
        for point in trials_of(function, points).values():
            if not patiently(partial(self.users.are_one, point)):
                cure = "give `start` one of them, or `stationary`"
                raise refusal(function, f"gives two starts, and trajectories need one; {cure}")
            if known_of(point).conserves_particles:
                self.first(point)  # This checks its number of particles.
        return code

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
        """The starting lattices `[trajectory, word, replica]` of some trajectories of one block.

        Each has the starts of all the chains of a replica.
        """
        if self._word == RANDOM_START:
            draws = range(which.start * point.chains, which.stop * point.chains)
            lattices = self._as_the_first_layer(self._scattered(point, number, draws), point.L)
            return lattices.reshape(len(which), -1, LANES)
        if self.users and self.users.are_random:
            return patiently(partial(self._from_the_user, point, number, which), show_life)
        if not self._fixed or self._fixed[0] != point:
            self._fixed = point, self._the_one_start(point, show_life)
        return np.repeat(self._fixed[1], len(which), axis=0)

    def _the_one_start(self, point: Point, show_life: Callable[[], object]) -> Words:
        if self.users:
            return patiently(partial(self._from_the_user, point, 0, range(1)), show_life)
        return named_lattice(self._word, self._model, point)[None]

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
        types = self._model.layer_types
        if list(types.values()) == ["bool"] or STATES_OF.get(next(iter(types.values()))) == 2:
            return lattices
        first, (name, *others) = unpack(lattices, sites), types
        layers = {name: first.astype(DTYPES[types[name]])}
        for other in others:
            shape = (*first.shape[:-1], values_in(types[other], sites))
            layers[other] = np.zeros(shape, DTYPES[types[other]])
        return packed(layers, types)
