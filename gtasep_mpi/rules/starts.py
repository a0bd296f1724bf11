"""The configurations from which the replicas of a user's rule start, or a user's trajectories."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import opposite_starts, unpack, words_for
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.code import Code
from gtasep_mpi.model.layer_types import STATES_OF, TYPE_OF_A_VARIABLE, values_in
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.starts import named_start
from gtasep_mpi.stepping.layers import DTYPES, Layers, packed
from gtasep_mpi.user_code.blame import Misuse, blamed, refusal
from gtasep_mpi.user_code.chance import require_no_chance
from gtasep_mpi.user_code.functions import Handle, arguments_of, filled, with_fitting_types
from gtasep_mpi.user_code.identity.data_files import files_read
from gtasep_mpi.user_code.marks import Function, mark_of
from gtasep_mpi.user_code.observing import response_in, trials_of
from gtasep_mpi.user_code.patience import patiently

_HOLDS = {"bool": "only 0 and 1", "int": "only whole numbers", "float": "only finite numbers"}


class Starts:
    """The starts of a point's replicas. Of two starts, even replicas take the first."""

    def __init__(self, model: Model, function: Function | None) -> None:
        self._types, self.function = model.layer_types, function
        self.are_random = function is not None and "rng" in arguments_of(function)

    @classmethod
    def of_a_rule(cls, model: Model, rule: Handle) -> Starts:
        mark = mark_of(rule.function)
        return cls(model, mark.start if mark else None)

    def lattice(self, point: Point, seed: int, number: int, trajectory: int = 0) -> Words:
        """The lattice from which a block starts. Each chain of a replica draws its own start."""
        if not self.are_random:
            return np.tile(self._of_one_chain(point, seed, number, 0), (point.chains, 1))
        draws = range(trajectory * point.chains, (trajectory + 1) * point.chains)
        return np.concatenate([self._of_one_chain(point, seed, number, draw) for draw in draws])

    def _of_one_chain(self, point: Point, seed: int, number: int, draw: int) -> Words:
        if self.are_random:
            replicas = range(number * LANES, (number + 1) * LANES)
            drawn = [self._given(point, seed, replica, draw) for replica in replicas]
        else:
            drawn = [self._given(point, seed, 0)] * LANES
        chosen = [starts[lane % len(starts)] for lane, starts in enumerate(drawn)]
        layers = {name: np.array([one[name] for one in chosen]) for name in self._types}
        return packed(layers, self._types)

    def are_one(self, point: Point) -> bool:
        first, *others = self._given(point, 0, 0)
        return bool(self.function) and all(_are_equal(first, other) for other in others)

    def require_no_other_chance(self, point: Point, generators: Sequence[Any]) -> None:
        """Refuse a start that draws from another source than `rng`, such as one of `generators`."""
        if self.function:
            again = partial(self._of_one_chain, point, 0, 0, 0)
            advice = "give it an argument `rng`, and take them all from that"
            require_no_chance(self.function, generators, again, np.array_equal, advice)

    def tried(self, handle: Handle, points: Sequence[Point]) -> Code:
        """Try a start that the key `start` names, before any work, and return its identity."""
        responses: dict[str, float] = {}
        with files_read() as files:
            for key, point in trials_of(handle.function, points).items():
                if not responses:
                    generators = handle.identity.generators
                    patiently(partial(self.require_no_other_chance, point, generators))
                first = patiently(partial(self._of_one_chain, point, 0, 0, 0))
                responses[key] = response_in(first[: words_for(point.L)].view(np.uint8))
        return handle.identity.code.tried(responses, files)

    def _given(self, point: Point, seed: int, replica: int, trajectory: int = 0) -> list[Layers]:
        """The one start or the two starts of a replica, each with all its layers."""
        if not (function := self.function):
            usual = unpack(opposite_starts(point.L, point.particles), point.L)[:2]
            return [whole_start(row, self._types, point.L) for row in usual]
        name = b"start %d %d " % (seed, replica) + point.key()
        name += b" trajectory %d" % trajectory if trajectory else b""
        returned = with_fitting_types(function, point, partial(_called, function, point, name))
        try:
            return [whole_start(start, self._types, point.L) for start in _one_or_two(returned)]
        except Misuse as error:
            raise refusal(function, f"gives no start at {point}: {error}") from None


def named_lattice(name: str, model: Model, point: Point) -> Words:
    """The lattice of a block whose every chain begins with this named start."""
    occupation = named_start(name, point.L, point.particles if point.particles >= 0 else None)
    layers = whole_start(occupation, model.layer_types, point.L)
    rows = {layer: np.tile(values, (LANES, 1)) for layer, values in layers.items()}
    return np.tile(packed(rows, model.layer_types), (point.chains, 1))


def _called(start: Function, point: Point, name: bytes, integers: frozenset[str]) -> Any:
    """Call the user's start, with the random numbers that `name` selects."""
    rng = np.random.Generator(np.random.SFC64(int.from_bytes(hashlib.sha256(name).digest())))
    arguments = filled(start, point, {"rng": rng}, integers)
    with blamed(start, point):
        return start(**arguments)


def _one_or_two(returned: Any) -> list[Any]:
    if isinstance(returned, Mapping):
        return [returned]
    try:
        items = returned if isinstance(returned, np.ndarray) else list(returned)
        is_flat = np.isscalar(items[0])
    except (TypeError, IndexError):
        raise Misuse(f"it returns {returned!r}") from None
    if not is_flat and len(items) != 2:
        raise Misuse("return an array, a dict of arrays by layer, or two starts")
    return [items] if is_flat else list(items)


def whole_start(given: Any, types: Mapping[str, str], sites: int) -> Layers:
    """All layers of a start that was given as the first layer, a list or a dict. The rest are 0."""
    if not isinstance(given, Mapping):
        rows = list(given) if np.iterable(given) else [given]
        rows = [given] if not rows or np.isscalar(rows[0]) else rows
        if len(rows) > len(types):
            raise Misuse(f"it has {len(rows)} layers, and the rule has {len(types)}")
        given = dict(zip(types, rows, strict=False))
    if unknown := given.keys() - types.keys():
        raise Misuse(f"{unknown.pop()!r} is no layer; there are {', '.join(types)}")
    return {
        name: _layer(given[name], name, kind, sites)
        if name in given
        else np.zeros(values_in(kind, sites), DTYPES[kind])
        for name, kind in types.items()
    }


def _layer(given: Any, name: str, kind: str, sites: int) -> NDArray[Any]:
    try:
        values = np.asarray(given)
        values = values if values.dtype.kind in "biuf" else values.astype(float)
    except (TypeError, ValueError):
        raise Misuse(f"{name} must be an array of numbers") from None
    if kind in TYPE_OF_A_VARIABLE:
        if values.size != 1:
            raise Misuse(f"{name} is a variable, and must be one number")
        values, kind = values.reshape(1), TYPE_OF_A_VARIABLE[kind]
    elif values.shape != (sites,):
        raise Misuse(f"{name} has the shape {values.shape}, and must have L = {sites} values")
    if kind in STATES_OF and not np.isin(values, range(STATES_OF[kind])).all():
        raise Misuse(f"the states of the table are the whole numbers 0 to {STATES_OF[kind] - 1}")
    with np.errstate(invalid="ignore"):
        layer = values.astype(DTYPES[kind])
    if not np.isfinite(values).all() or (kind != "float" and (layer != values).any()):
        raise Misuse(f"{name} is a layer of {kind}, which holds {_HOLDS[kind]}")
    return layer


def _are_equal(one: Layers, other: Layers) -> bool:
    return all(np.array_equal(one[name], other[name]) for name in one)
