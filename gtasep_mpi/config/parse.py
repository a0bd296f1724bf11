"""The keys of a config, and the sweep that they describe."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from gtasep_mpi.config.axes import MAX_POINTS, Axes, single_value
from gtasep_mpi.config.bonds import bonds_of
from gtasep_mpi.config.cataloguing import declared_in, with_code
from gtasep_mpi.config.document import Reading, Value, parse_document, read_text, stored_document
from gtasep_mpi.config.drawing import with_drawn_bonds
from gtasep_mpi.config.keys import EFFORT_KEYS, SWEEP_KEYS, TOP_KEYS
from gtasep_mpi.config.kind import KindKeys, Stated, keys_of_other_kinds
from gtasep_mpi.config.moves_at_points import checked_at
from gtasep_mpi.config.own_code import Given, code_of
from gtasep_mpi.config.sweep import (
    MAX_STEPS,
    Effort,
    Method,
    Refinement,
    Sweep,
    lines_along,
    tied_to,
)
from gtasep_mpi.kernel import LANES
from gtasep_mpi.model.bonds import Bonds
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.drawn_bonds import BondsFunction
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.moves import MovesModel
from gtasep_mpi.model.observables import DEFAULT_CURVES
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.starts import DENSITY_OF
from gtasep_mpi.user_code.functions import Handle

MAX_REPLICAS = 100_000
MAX_ROUNDS = 20
MAX_DISTANCE = 10_000

# The last line of a stored config, if version 0.5 would have given one of its ranges other values.
UNROUNDED_ENDS = "\n# gtasep: the values of a range are rounded, and not its start.\n"

# The config and the bonds of the run at a config's output.
StoredBonds = Callable[[str | None], tuple[str, Bonds | None]]
_Fields = dict[str, Value]


def read_config(
    path: str | Path,
    stored: StoredBonds = lambda output: ("", None),
) -> Sweep:
    return parse_config(read_text(Path(path)), str(path), stored=stored)


def parse_config(
    text: str,
    source: str | None,
    bonds: Bonds | None = None,
    stored: StoredBonds = lambda output: ("", None),
    *,
    recorded: Catalogue | None = None,
    given: Given | None = None,
    rounds_ends_first: bool | None = None,
) -> Sweep:
    """Read the text of a config, and return its checked sweep.

    `bonds`, and the functions that are `given`, replace what the text says of them. A stored config
    comes with the catalogue that was `recorded` for it, and then no code is run. Its text says
    whether it `rounds_ends_first`, unless that is given.
    """
    if rounds_ends_first is None:
        rounds_ends_first = bool(recorded) and UNROUNDED_ENDS not in text
    reading = Reading(bool(recorded), rounds_ends_first)
    document = parse_document(text, source, reading)
    if recorded:
        return _sweep(document, text, recorded, recorded.scalars, bonds, stored, None)
    code = code_of(document, given)
    catalogue = declared_in(document, code)
    targets = [*catalogue.scalars, *(handle.function.__name__ for handle in code.named)]
    sweep = _sweep(document, text, catalogue, targets, bonds, stored, code.bonds)
    if code:
        sweep = with_code(sweep, code)
    # Only now are the lengths of the user's curves known.
    notes = KindKeys.of(catalogue.kind).notes_on_the_size(document, sweep.method, sweep.efforts)
    sweep = replace(sweep, notes=(*sweep.notes, *notes))
    if code or not catalogue.model.count_indices:
        _require_measured_scalars(document, sweep)
    return sweep


def _require_measured_scalars(document: Value, sweep: Sweep) -> None:
    """Refuse a target or a refinement that follows a curve or a derived scalar.

    Whoever reads a sweep repeats its decisions, and runs no code.
    """
    followed = {
        name: "target_error" for e in set(sweep.efforts.values()) for name, _ in e.target_error
    }
    followed |= {sweep.refine.observable: "refine"} if sweep.refine else {}
    for name, key in followed.items():
        place, scalar = document.field(key) or document, sweep.method.catalogue.scalars.get(name)
        if not scalar:
            raise place.error(f"{key} takes scalars, and {name} is a curve")
        if name == "current" and not sweep.method.catalogue.model.count_indices:
            raise place.error(f"{key} names the current, but the table has no `counts`")
        if not scalar.count:
            raise place.error(
                f"{key} takes measured scalars, and {name} is derived; name one that it is derived "
                "from, or use `gtasep locate`"
            )


def _sweep(
    document: Value,
    text: str,
    catalogue: Catalogue,
    targets: Collection[str],
    bonds: Bonds | None,
    stored: StoredBonds,
    drawing: Handle | None,
) -> Sweep:
    parameters = catalogue.parameters
    kind_keys = KindKeys.of(catalogue.kind)
    of_the_kinds = [key for one in keys_of_other_kinds() for key in one.free_keys(catalogue.model)]
    model = catalogue.model
    further = (*of_the_kinds, *model.keys)
    top = document.fields((*parameters, *EFFORT_KEYS, *SWEEP_KEYS, *further))
    entries = _entries(top, catalogue)
    for fields in (top, *(fields for _, fields in entries)):
        kind_keys.refuse_what_has_no_meaning(fields, catalogue.kind)
    ring = _is_a_ring(top, entries, catalogue)
    movable = [name for name in catalogue.continuous if parameters[name].applies(ring)]
    ladder = top["ladder"].word(movable) if "ladder" in top else None
    output = top["output"].text() if "output" in top else None
    notes: dict[str, None] = {}
    origin = ""
    # A ladder needs as many blocks walking down as up.
    reader = _EffortReader(2 * LANES if ladder else LANES, notes, targets, catalogue.kind)
    settings = {
        name: single_value(top[name], one)
        for name, one in parameters.items()
        if not one.is_axis and name in top.keys() - {"bonds"}
    }
    if "bonds" in top and not catalogue.drawn:
        if not bonds:
            are_rates = catalogue.model.bonds_are_rates
            bonds, origin, doubt = bonds_of(top["bonds"], lambda: stored(output), are_rates)
            if doubt and "L" not in top:
                notes[doubt] = None
        settings["bonds"] = bonds
        sites = yaml.ScalarNode("", str(bonds.count + (not ring)))
        top.setdefault("L", replace(top["bonds"], node=sites, key="L"))
    if ring and "density" in parameters and "start" in top and top["start"].is_one_of(DENSITY_OF):
        density = yaml.ScalarNode("", DENSITY_OF[top["start"].word(DENSITY_OF)])
        top.setdefault("density", replace(top["start"], node=density, key="density"))
    all_axes = list(_axes_of_entries(top, entries or [(document, {})], ring, catalogue))
    method = _method(top)
    efforts = _efforts(
        document, top, all_axes, reader, lambda v: catalogue.point(v | settings, method.seed)
    )
    if ladder:
        _check_ladder(top, ladder, efforts)
    refine = (
        _refinement(top["refine"], ring, efforts, catalogue, targets) if "refine" in top else None
    )
    if catalogue.drawn:
        _check_drawing(top, catalogue.drawn, [ladder, *(refine.along if refine else ())])
    if drawing:
        points, catalogue = with_drawn_bonds(drawing, catalogue, efforts)
        efforts = dict(zip(points, efforts.values(), strict=True))
    method = replace(method, catalogue=catalogue)
    if "curves" not in top:
        method = replace(method, curves=kind_keys.default_curves)
    kind_keys.check_points(document, catalogue.kind, efforts)
    _check_shortcuts(top, method, efforts)
    if isinstance(model, MovesModel):
        notes |= dict.fromkeys(checked_at(document, model, efforts))
    sweep = Sweep(efforts, method, ladder, refine, output, text, tuple(notes), origin)
    if not document.reading.rounding_matters:
        return sweep
    if document.reading.rounds_ends_first:
        return replace(sweep, rounds_ends_first=True)
    return replace(sweep, text=text.removesuffix(UNROUNDED_ENDS) + UNROUNDED_ENDS)


def with_the_ranges_of(stored: Sweep, sweep: Sweep) -> Sweep:
    """The sweep with its ranges read as version 0.5 did, if that made the stored one."""
    is_older = stored.rounds_ends_first and sweep.text.endswith(UNROUNDED_ENDS)
    if not is_older or sweep.method.catalogue.drawn:
        return sweep
    text = sweep.text.removesuffix(UNROUNDED_ENDS)
    bonds = Bonds.of(sweep.bonds) if sweep.bonds else None
    return with_code(parse_config(text, None, bonds, recorded=sweep.method.catalogue), sweep.code)


def _entries(top: _Fields, catalogue: Catalogue) -> list[tuple[Value, _Fields]]:
    keys: tuple[str, ...] = (
        *(name for name, one in catalogue.parameters.items() if one.is_axis),
        *EFFORT_KEYS,
    )
    for kind in keys_of_other_kinds():
        keys += tuple(key for key in kind.free_keys(catalogue.model) if key in kind.keys_of_a_point)
    entries = top["points"].items() if "points" in top else []
    return [(entry, entry.fields(keys)) for entry in entries]


def _is_a_ring(top: _Fields, entries: list[tuple[Value, _Fields]], catalogue: Catalogue) -> bool:
    if "boundary" in top:
        return top["boundary"].word(("open", "periodic")) == "periodic"
    keys = set(top).union(*(fields for _, fields in entries))
    ends = [catalogue.parameters[name] for name in keys & {"alpha", "beta"}]
    return "density" in keys and all(one.applies(ring=True) for one in ends)


def method_in(text: str) -> Method:
    """The method of a stored config, without the work of listing its points."""
    return _method(stored_document(text).fields(TOP_KEYS))


def _method(top: _Fields) -> Method:
    readers: dict[str, Callable[[Value], Any]] = {
        "seed": lambda value: value.integer(0, 2**128 - 1),
        "noise": lambda value: value.word(("independent", "shared")),
        "estimator": lambda value: value.word(("plain", "controlled")),
        "correlations": lambda value: value.integer(0, MAX_DISTANCE),
        "curves": _curves,
    }
    return Method(**{key: read(top[key]) for key, read in readers.items() if key in top})


def _curves(value: Value) -> tuple[str, ...]:
    items = [] if value.is_list and not value.node.value else value.items()
    for item in items:
        if item.is_one_of(["correlation", "correlations"]):
            raise item.error("the correlation has a key of its own: `correlations: R`")
    chosen = {item.word(DEFAULT_CURVES) for item in items}
    return tuple(name for name in DEFAULT_CURVES if name in chosen)


class _EffortReader:
    def __init__(
        self,
        replica_multiple: int,
        notes: dict[str, None],
        targets: Collection[str],
        kind: Kind,
    ) -> None:
        self.multiple, self.targets = replica_multiple, targets
        self.notes, self._kind, self.kind_keys = notes, kind, KindKeys.of(kind)
        self.keys = (*EFFORT_KEYS, *self.kind_keys.keys_of_a_point)

    def read(self, fields: _Fields, variables: Mapping[str, float]) -> Stated:
        stated = (key for key in self.keys if key in fields)
        return {key: (self._convert(fields[key].at(variables)), fields[key]) for key in stated}

    def effort(self, stated: Stated, entry: Value, point: Point) -> Effort:
        return self.kind_keys.effort(stated, entry, point, self._kind, self.notes)

    def _convert(self, value: Value) -> Any:
        if value.key == "replicas":
            asked = value.integer(1, MAX_REPLICAS, rounds=True)
            rounded = -(-asked // self.multiple) * self.multiple
            if rounded != asked:
                self.notes[f"replicas rounded up from {asked} to {rounded}, whole blocks"] = None
            return rounded
        if value.key in self.kind_keys.keys_of_a_point:
            return self.kind_keys.read(value)
        if value.key == "warmup":
            return (
                None
                if value.text().casefold() == "auto"
                else value.integer(0, MAX_STEPS, rounds=True)
            )
        if value.key == "target_error":
            targets = value.fields(self.targets)
            for name, target in targets.items():
                if not float(target.number()) > 0:
                    raise target.error(f"the target error of {name} must be above 0")
            return tuple(sorted((name, float(target.number())) for name, target in targets.items()))
        return value.integer(1, MAX_STEPS, rounds=True)


def _efforts(
    document: Value,
    top: _Fields,
    all_axes: list[tuple[_Fields, Axes]],
    reader: _EffortReader,
    point_of: Callable[[dict[str, Any]], Point],
) -> dict[Point, Effort]:
    efforts: dict[Point, Effort] = {}
    chosen: dict[Point, Stated] = {}
    for fields, axes in all_axes:
        stated = [value for key, value in (top | fields).items() if key in reader.keys]
        names = {*axes.free, *axes.dependent, *axes.defaults}
        needed = sorted(set().union(*(value.parameters_among(names) for value in stated)))
        read: dict[tuple[float, ...], tuple[Stated, Stated]] = {}
        made: dict[Hashable, Effort] = {}
        for values in axes:
            variables = axes.defaults | values
            if (key := tuple(variables[name] for name in needed)) not in read:
                inherited = {name: top[name] for name in top if name not in fields}
                read[key] = reader.read(inherited, variables), reader.read(fields, variables)
            (shared, own), point = read[key], point_of(values)
            if objection := point.objection():
                raise (top | fields).get(objection.split()[0], document).error(objection)
            if point in chosen:
                chosen[point] = _merged(point, chosen[point], own)
                efforts[point] = reader.effort(shared | chosen[point], document, point)
                continue
            if (alike := (key, reader.kind_keys.what_effort_depends_on(point))) not in made:
                made[alike] = reader.effort(shared | own, document, point)
            chosen[point], efforts[point] = own, made[alike]
            if len(efforts) > MAX_POINTS:
                raise document.error(f"the sweep has more than the limit of {MAX_POINTS:,} points")
    return {point: efforts[point] for point in sorted(efforts)}


def _axes_of_entries(
    top: _Fields, entries: list[tuple[Value, _Fields]], ring: bool, catalogue: Catalogue
) -> Iterator[tuple[_Fields, Axes]]:
    parameters = catalogue.parameters

    required = [one.name for one in catalogue.axes(ring) if one.default is None]
    if catalogue.model.needs_bonds:
        required.insert(0, "bonds")
    known: dict[int, list[float]] = {}
    count = 0
    for entry, fields in entries:
        for name, value in (top | fields).items():
            if name in parameters and not parameters[name].applies(ring):
                needed = parameters[name].boundary
                raise value.error(f"{name} is a parameter only with boundary: {needed}")
        if missing := [name for name in required if name not in top and name not in fields]:
            hint = "; a loop is given the time as t only with `times`" if missing[0] == "t" else ""
            raise entry.error(f"key '{missing[0]}' is missing{hint}")
        axes = Axes.of(top | fields, parameters, known)
        count += axes.count(up_to=MAX_POINTS)
        if count > MAX_POINTS:
            raise entry.error(
                f"the sweep has {count:,} points or more; the limit is {MAX_POINTS:,}"
            )
        yield fields, axes


def _merged(point: Point, earlier: Stated, later: Stated) -> Stated:
    """The keys of two entries that have the same point. It raises if they contradict."""
    for key in earlier.keys() & later.keys():
        if earlier[key][0] != later[key][0]:
            raise later[key][1].error(f"{key} differs from line {earlier[key][1].line} for {point}")
    return earlier | later


def _check_shortcuts(top: _Fields, method: Method, efforts: dict[Point, Effort]) -> None:
    for point in efforts if method.shared or method.controlled else ():
        known = known_of(point)
        if method.shared and not known.can_share_noise:
            raise top["noise"].error(f"shared noise is not known to hold with {point.novelty}")
        if method.controlled and not known.conserves_particles:
            raise top["estimator"].error(
                f"control variates need conserved particles, not known with {point.novelty}"
            )


def _check_drawing(top: _Fields, drawn: BondsFunction, moving: list[str | None]) -> None:
    for name in (name for name in moving if name in drawn.takes):
        raise (top.get("ladder") or top["refine"]).error(
            f"{drawn.title} takes {name}, and neither ladder nor refine can change the bonds"
        )


def _check_ladder(top: _Fields, ladder: str, efforts: dict[Point, Effort]) -> None:
    if "refine" in top:
        raise top["refine"].error(
            "refine and ladder cannot be combined: new rungs would alter old ones"
        )
    lines = lines_along(efforts, ladder)
    if all(len(line) == 1 for line in lines):
        raise top["ladder"].error(f"ladder = {ladder} needs at least two values of {ladder}")
    for line in lines:
        if len({efforts[point].replicas for point in line}) > 1:
            raise top["ladder"].error(f"replicas must be equal along the ladder through {line[0]}")


def _refinement(
    value: Value,
    ring: bool,
    efforts: dict[Point, Effort],
    catalogue: Catalogue,
    scalars: Collection[str],
) -> Refinement:
    if ring and known_of(next(iter(efforts))).follows_the_papers_rules:
        raise value.error("refine looks for phase boundaries, and a ring has none")
    fields = (
        value.fields(("rounds", "along", "observable")) if value.is_mapping else {"rounds": value}
    )
    if "rounds" not in fields:
        raise value.error("refine needs rounds")
    movable = catalogue.continuous
    swept = [name for name in movable if max(map(len, lines_along(efforts, name))) >= 3]
    # Parameters that are tied together count as one, and only if no other is swept.
    asked = [name for name in swept if not tied_to(efforts, name)] or swept[:1]
    if "along" in fields:
        asked = [item.word(movable) for item in fields["along"].items()]
    if not asked or not set(asked) <= set(swept):
        raise value.error(
            "refine needs at least three values of each parameter that it works along"
        )
    observable = fields["observable"].word(scalars) if "observable" in fields else "density"
    rounds = fields["rounds"].integer(0, MAX_ROUNDS)
    return Refinement(rounds, tuple(sorted(set(asked))), observable)
