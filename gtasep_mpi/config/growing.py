"""The config of a sweep to which `gtasep locate` has added points or steps.

A result file keeps its config as text, so a grown sweep is written as YAML and read back.
"""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import yaml

from gtasep_mpi.config.cataloguing import with_code
from gtasep_mpi.config.document import stored_document
from gtasep_mpi.config.keys import EFFORT_KEYS
from gtasep_mpi.config.kind import KindKeys
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Effort, Sweep
from gtasep_mpi.config.ties import is_the_same_everywhere, ties_in
from gtasep_mpi.model.bonds import Bonds
from gtasep_mpi.model.parameters import Point, axes_of

GROWN = "# gtasep locate has grown this sweep, and lists each of its points.\n"
# What `with_efforts` writes, in every version. Nobody would type a config so.
_WRITTEN_HERE = re.compile(r"seed: \d+\nnoise: \w+\nestimator: \w+\ncorrelations: \d+\n")
_ENTRY = re.compile(r"  - \{p: .*, steps: \d+.*\}")


def with_what_was_added(config: Sweep, stored: Sweep) -> Sweep:
    """The config's sweep, with any points and steps that `locate` has added to the stored one."""
    entries = stored.text.partition("\npoints:\n")[2].splitlines()
    is_grown = entries and _WRITTEN_HERE.match(stored.text) and all(map(_ENTRY.fullmatch, entries))
    is_any_sweep = stored.text.startswith(GROWN)
    if (
        not (is_grown or is_any_sweep)
        or config.ladder
        or config.refine
        or config.settings != stored.settings
        or not _have_one_model_and_kind(config, stored)
    ):
        return config
    common = config.efforts.keys() & stored.efforts.keys()
    if not any(config.efforts[point].warmup == stored.efforts[point].warmup for point in common):
        return config
    efforts = stored.efforts | config.efforts
    for point in common:
        asked, made = config.efforts[point], stored.efforts[point]
        steps = max(asked.steps, made.steps)
        efforts[point] = replace(
            asked,
            steps=steps,
            max_steps=max(asked.max_steps, steps) if asked.target_error else asked.max_steps,
            # An added point had an automatic warm-up, also if the config now lists it.
            warmup=None if made.warmup is None else asked.warmup,
        )
    if efforts == config.efforts:
        return config
    if efforts == stored.efforts:
        return with_code(stored, config.code)
    return grown(config, efforts) if is_any_sweep else with_efforts(config, efforts)


def _have_one_model_and_kind(one: Sweep, other: Sweep) -> bool:
    first, second = one.method.catalogue, other.method.catalogue
    return (first.model, first.kind) == (second.model, second.kind)


def with_efforts(sweep: Sweep, efforts: Mapping[Point, Effort]) -> Sweep:
    """A sweep of the paper's open chains, with these points added or changed.

    It must have no ladder and no refinement.
    """
    lines: defaultdict[tuple[Point, Effort], list[float]] = defaultdict(list)
    for point, effort in sorted((sweep.efforts | dict(efforts)).items()):
        lines[point.with_value("alpha", 0), effort].append(point.alpha)
    entries = [
        point.stated(axes_of(ring=False)) | {"alpha": alphas} | _without_defaults(effort)
        for (point, effort), alphas in lines.items()
    ]
    text = yaml.safe_dump(sweep.settings, sort_keys=False) + _points_as_yaml(entries)
    return with_code(parse_config(text, None, recorded=sweep.method.catalogue), sweep.code)


def moved_points(
    sweep: Sweep, like: Point, changes: Iterable[Mapping[str, float]]
) -> dict[Point, Effort]:
    """The points and efforts that the config's formulas make of `like` with other values."""
    entries = [_values_of(sweep, like) | dict(change) for change in changes]
    document = stored_document(sweep.text)
    # What only an entry of `points` stated.
    stated = sweep.efforts[like].as_keys() if like in sweep.efforts else {}
    own = {key: value for key, value in stated.items() if not document.field(key)}
    own = {key: own[key] for key in own.keys() & {"times", "measure_every"}}
    return _parsed(sweep, [entry | own for entry in entries], without=()).efforts


def grown(sweep: Sweep, efforts: Mapping[Point, Effort]) -> Sweep:
    """Any sweep with these points added or changed. Its config then lists every point."""
    every = sorted((sweep.efforts | dict(efforts)).items())
    entries = [_values_of(sweep, point) | effort.as_keys() for point, effort in every]
    of_efforts = [*EFFORT_KEYS, *KindKeys.of(sweep.method.catalogue.kind).keys_of_a_point]
    return with_code(_parsed(sweep, entries, without=of_efforts), sweep.code)


def _parsed(sweep: Sweep, entries: list[dict[str, Any]], without: Collection[str]) -> Sweep:
    document = stored_document(sweep.text)
    dropped = [value.label for key in ("points", *without) if (value := document.field(key))]
    pairs = [pair for pair in document.node.value if pair[0] not in dropped]
    top = yaml.serialize(yaml.MappingNode("tag:yaml.org,2002:map", pairs), allow_unicode=True)
    text = GROWN + (top if pairs else "") + _points_as_yaml(entries)
    bonds = Bonds.of(sweep.bonds) if sweep.bonds else None
    catalogue, rounds_first = sweep.method.catalogue, sweep.rounds_ends_first
    return parse_config(text, None, bonds, recorded=catalogue, rounds_ends_first=rounds_first)


def _points_as_yaml(entries: Iterable[Mapping[str, Any]]) -> str:
    dump = functools.partial(yaml.safe_dump, default_flow_style=True, sort_keys=False, width=2**30)
    return "points:\n" + "".join(f"  - {dump(entry)}" for entry in entries)


def _without_defaults(effort: Effort) -> dict[str, Any]:
    """The keys of an effort that differ from their defaults, and always `steps`."""
    defaults = Effort().as_keys() | {"steps": None}
    return {key: value for key, value in effort.as_keys().items() if value != defaults.get(key)}


def _values_of(sweep: Sweep, point: Point) -> dict[str, Any]:
    """The parameters that an entry must state for this point, beyond the top of the config."""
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
