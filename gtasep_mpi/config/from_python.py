"""A sweep from Python's values, as NumPy and pandas hand them over."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import yaml

from gtasep_mpi.config.keys import TOP_KEYS
from gtasep_mpi.config.own_code import KEYS, SINGLE_KEYS
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.model.bonds import checked_bonds
from gtasep_mpi.model.checks import shortest_of_near_equals
from gtasep_mpi.model.parameters import PARAMETERS


def sweep_from(keywords: Mapping[str, Any]) -> Sweep:
    """Build a sweep from the keys of a config as Python values, where None means not given."""
    config, bonds = dict(keywords), None
    given = {key: _listed(config.pop(key, None)) for key in KEYS}
    for key, items in given.items():
        config[key] = [getattr(item, "__name__", item) for item in items] or None
    for key in (key for key in SINGLE_KEYS if callable(config.get(key))):
        given[key], config[key] = [config[key]], getattr(config[key], "__name__", "a function")
    if not isinstance(config.get("bonds"), str | os.PathLike | None):
        # As YAML, a long array would take minutes.
        bonds = checked_bonds(
            "bonds", config["bonds"], are_rates=bool(given["rule"] or config.get("moves"))
        )
        config["bonds"] = f"an array of {bonds.count} values"
    return parse_config(config_text(config), None, bonds, given=given)


def _listed(given: Any) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def config_text(config: Mapping[str, Any]) -> str:
    plain = _plain(config)
    entries = plain.get("points")
    parts = [plain, *(entries if isinstance(entries, list) else ())]
    parts = [part for part in parts if isinstance(part, dict)]
    for key in {key for part in parts for key in part}:
        # Any other key is a parameter of a rule.
        if key not in TOP_KEYS or (key in PARAMETERS and PARAMETERS[key].is_continuous):
            _merge_near_equals([part for part in parts if key in part], key)
    return yaml.safe_dump(plain, sort_keys=False, allow_unicode=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "columns"):  # A table, with a row an entry.
        rows = value.to_dict("records")
        return _plain([{key: cell for key, cell in row.items() if cell == cell} for row in rows])
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    if isinstance(value, int):
        return value
    return float(value) if isinstance(value, Real) else str(value)


def _merge_near_equals(parts: list[dict[str, Any]], key: str) -> None:
    """Replace values of a key that differ only by rounding with the shortest, such as 0.3."""
    lists = [part[key] if isinstance(part[key], list) else [part[key]] for part in parts]
    shortest = shortest_of_near_equals(
        v for own in lists for v in own if isinstance(v, int | float)
    )
    for part, given in zip(parts, lists, strict=True):
        merged = [shortest.get(v, v) if isinstance(v, float) else v for v in given]
        part[key] = merged if isinstance(part[key], list) else merged[0]
