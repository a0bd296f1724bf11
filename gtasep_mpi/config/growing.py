"""Any sweep as config text with more points or steps, for the search that follows an observable."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import yaml

from gtasep_mpi.config.cataloguing import with_code
from gtasep_mpi.config.document import stored_document
from gtasep_mpi.config.in_time import OF_A_POINT
from gtasep_mpi.config.keys import EFFORT_KEYS
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Effort, Sweep
from gtasep_mpi.config.ties import is_the_same_everywhere, ties_in
from gtasep_mpi.model.bonds import Bonds
from gtasep_mpi.model.parameters import Point

GROWN = "# gtasep locate has grown this sweep, and lists each of its points.\n"


def moved_points(
    sweep: Sweep, like: Point, changes: Iterable[Mapping[str, float]]
) -> dict[Point, Effort]:
    """What the config would make of that point with other values: its formulas apply."""
    entries = [_values_of(sweep, like) | dict(change) for change in changes]
    document = stored_document(sweep.text)
    # What only an entry of `points` stated.
    stated = _keys_of(sweep.efforts[like]) if like in sweep.efforts else {}
    own = {key: value for key, value in stated.items() if not document.field(key)}
    own = {key: own[key] for key in own.keys() & {"times", "measure_every"}}
    return _parsed(sweep, [entry | own for entry in entries], without=()).efforts


def grown(sweep: Sweep, efforts: Mapping[Point, Effort]) -> Sweep:
    """With these points added or changed."""
    every = sorted((sweep.efforts | dict(efforts)).items())
    entries = [_values_of(sweep, point) | _keys_of(effort) for point, effort in every]
    of_efforts = [*EFFORT_KEYS, *(OF_A_POINT if sweep.method.catalogue.timing else ())]
    return with_code(_parsed(sweep, entries, without=of_efforts), sweep.code)


def _parsed(sweep: Sweep, entries: list[dict[str, Any]], without: Collection[str]) -> Sweep:
    document = stored_document(sweep.text)
    dropped = [value.label for key in ("points", *without) if (value := document.field(key))]
    pairs = [pair for pair in document.node.value if pair[0] not in dropped]
    top = yaml.serialize(yaml.MappingNode("tag:yaml.org,2002:map", pairs), allow_unicode=True)
    flow = (
        yaml.safe_dump(e, default_flow_style=True, sort_keys=False, width=2**30) for e in entries
    )
    text = f"{GROWN}{top if pairs else ''}points:\n" + "".join(f"  - {entry}" for entry in flow)
    bonds = Bonds.of(sweep.bonds) if sweep.bonds else None
    catalogue, rounds_first = sweep.method.catalogue, sweep.rounds_ends_first
    return parse_config(text, None, bonds, recorded=catalogue, rounds_ends_first=rounds_first)


def _values_of(sweep: Sweep, point: Point) -> dict[str, Any]:
    """But for those that the top of the config gives for any point."""
    catalogue = sweep.method.catalogue
    axes = [one.name for one in catalogue.axes(point.is_ring)]
    given = set(ties_in(sweep.text, tuple(axes)))
    # A point has only its number of particles, which is rounded.
    given |= {"density"} if _has_one_density(sweep.text) else set()
    values = {name: point.value_of(name) for name in axes if name not in given}
    return {
        name: int(value) if catalogue.parameters[name].is_whole else value
        for name, value in values.items()
        if name in point.stated()
    }


@functools.lru_cache(maxsize=4)
def _has_one_density(config: str) -> bool:
    return is_the_same_everywhere(stored_document(config), "density")


def _keys_of(effort: Effort) -> dict[str, Any]:
    keys: dict[str, Any] = asdict(effort) | {
        "target_error": dict(effort.target_error),
        "times": list(effort.times),
    }
    if effort.times:
        keys["trajectories"] = keys.pop("steps") // effort.unit * effort.replicas
        del keys["measure_every"]
    # A transient takes no warm-up, not even one of 0.
    is_left_out = effort.warmup is None or (effort.times and not effort.warmup)
    return {key: x for key, x in keys.items() if x or (key == "warmup" and not is_left_out)}
