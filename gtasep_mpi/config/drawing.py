"""The key `bonds` with a user's function: declaring it, and drawing all bonds before any work."""

from __future__ import annotations

import hashlib
import numbers
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.bonds import Bonds, checked_bonds
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.drawn_bonds import BondsFunction, bonds_by_digest
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.names import objection_to_a_parameter
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.declaring import MOST_PARAMETERS, argument_of
from gtasep_mpi.user_code.blame import blamed, refusal
from gtasep_mpi.user_code.chance import require_no_chance
from gtasep_mpi.user_code.functions import Handle, arguments_of, filled, with_fitting_types
from gtasep_mpi.user_code.identity.data_files import files_read
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.waiting import with_progress

MOST_VALUES = 20_000_000  # in all bonds of a sweep, which rank 0 and the result file hold
_GIVEN = ("L", "rng", "realization", "density")


def declared_bonds(handle: Handle, model: Model, keys: Collection[str]) -> BondsFunction:
    """Describe a function of bonds. None of its parameters may hide one of a config's `keys`."""
    function, own = handle.function, []
    if "bonds" not in model.parameters:
        raise refusal(function, f"gives bonds, but {model.title} does not take `bonds`")
    for name, argument in sorted(arguments_of(function).items()):
        is_a_number = argument.default is argument.empty or isinstance(
            argument.default, numbers.Real
        )
        if name == "bonds" or name in model.layer_types:
            raise refusal(function, f"takes {name}, but can take only L, rng and parameters")
        if is_a_number and name not in (*_GIVEN, *model.parameters):
            if objection := objection_to_a_parameter(name, {*keys, *model.scalars, "bonds_seed"}):
                raise refusal(function, f"takes {name}, but that name {objection}")
            own.append(argument_of(function, argument))
    if "bonds_seed" in (*model.parameters, *model.scalars):
        raise refusal(
            function, "needs the name bonds_seed for its column; rename that in your model"
        )
    if len(own) + len(getattr(model, "arguments", ())) > MOST_PARAMETERS:
        raise refusal(function, f"and the model have more than {MOST_PARAMETERS} parameters")
    takes = tuple(sorted(arguments_of(function)))
    return BondsFunction(function.__name__, takes, tuple(own), handle.identity.code)


def with_drawn_bonds(
    handle: Handle, catalogue: Catalogue, points: Collection[Point]
) -> tuple[list[Point], Catalogue]:
    """These points with their bonds, and the catalogue with the files that the function read."""
    assert catalogue.drawn
    function, are_rates = handle.function, catalogue.model.bonds_are_rates
    draws = {catalogue.drawn.draw_at(point): point for point in points}
    if (values := sum(point.bond_count for point in draws.values())) > MOST_VALUES:
        raise refusal(
            function,
            f"would give {values:,} values, and the limit is {MOST_VALUES:,}; share the "
            "realizations out among several outputs, and load those together",
        )
    drawn: dict[Hashable, Bonds] = {}
    has_drawn: set[bool] = set()
    with files_read() as files:
        for point in {point.L: point for point in draws.values()}.values():
            again = partial(_bonds_at, function, point, are_rates, set())
            advice = "give it an argument `rng`, and take them all from that"
            require_no_chance(function, handle.identity.generators, again, Bonds.__eq__, advice)
        for draw in with_progress(draws, "draws of the bonds"):
            drawn[draw] = _bonds_at(function, draws[draw], are_rates, has_drawn)
    is_unused = has_drawn == {False} and "realization" not in catalogue.drawn.takes
    if is_unused and len({point.realization for point in points}) > 1:
        raise refusal(function, "never uses `rng`, so all realizations would be the same")
    tried = replace(catalogue.drawn, code=catalogue.drawn.code.tried({}, files))
    found = [replace(point, bonds=drawn[tried.draw_at(point)]) for point in points]
    return found, replace(catalogue, drawn=tried)


def _bonds_at(function: Function, point: Point, are_rates: bool, has_drawn: set[bool]) -> Bonds:
    """Call the function, and check its result. Whether it has used `rng` goes into `has_drawn`."""
    name = b"bonds %d %d %d" % (point.bonds_seed, point.L, point.realization)

    def call(integers: frozenset[str]) -> Any:
        generator = np.random.SFC64(int.from_bytes(hashlib.sha256(name).digest()))
        before = generator.state["state"]["state"].tolist()
        given = {"rng": np.random.Generator(generator), "realization": point.realization}
        arguments = filled(function, point, given, integers)
        with blamed(function, point):
            returned = function(**arguments)
            returned = list(returned) if isinstance(returned, Iterator) else returned
        has_children = generator.seed_seq.n_children_spawned  # type: ignore[attr-defined]
        has_drawn.add(bool(has_children) or generator.state["state"]["state"].tolist() != before)
        return returned

    returned = with_fitting_types(function, point, call)
    try:
        bonds = checked_bonds("its result", returned, are_rates)
    except InputError as error:
        raise refusal(function, f"gives no bonds at {point}: {error}") from None
    if objection := replace(point, bonds=bonds).objection():
        raise refusal(function, f"gives no bonds at {point}: {objection}")
    return bonds


def with_stored_bonds(sweep: Sweep, begun: Iterable[Point], stored: bytes) -> Sweep:
    """The sweep with the bonds on which the `begun` points have run, wherever it has their draws.

    `stored` holds their values. So another version of NumPy changes no run that is continued.
    """
    drawn, begun = sweep.method.catalogue.drawn, [point for point in begun if point.is_drawn]
    if not (drawn and begun):
        return sweep
    points = drawn.with_the_bonds_of(begun, bonds_by_digest(stored), sweep.efforts)
    if points == list(sweep.efforts):
        return sweep
    renamed: Mapping[Point, Point] = dict(zip(sweep.efforts, points, strict=True))
    return replace(
        sweep,
        efforts={renamed[point]: effort for point, effort in sweep.efforts.items()},
        noise_keys={},
    )
