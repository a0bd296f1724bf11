"""Which parameters a config has tied to others by a formula. Results know it from their config."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator

import yaml

from gtasep_mpi.config.document import Value, documents_in
from gtasep_mpi.errors import InputError


@functools.lru_cache(maxsize=8)
def ties_in(configs: str, parameters: tuple[str, ...]) -> dict[str, frozenset[str]]:
    """For each parameter that is one formula at every point, the parameters in that formula.

    `configs` is the text of one or several. A single time counts as the parameter `t`.
    """
    with contextlib.suppress(InputError, yaml.YAMLError):
        if found := [dict(_formulas(one, parameters)) for one in documents_in(configs)]:
            common = (
                name for name in found[0] if all(x.get(name) == found[0][name] for x in found)
            )
            return {name: found[0][name][1] for name in common}
    return {}


def is_the_same_everywhere(document: Value, key: str) -> bool:
    """Whether the key has a single value or formula, which no entry of `points` overrides."""
    value, points = document.field(key), document.field("points")
    is_overridden = any(entry.field(key) for entry in (points.items() if points else ()))
    return value is not None and not (value.is_list or value.is_mapping or is_overridden)


def _formulas(
    document: Value, parameters: tuple[str, ...]
) -> Iterator[tuple[str, tuple[str, frozenset[str]]]]:
    keys = dict(zip(parameters, parameters, strict=True))
    if "t" not in keys and "times" not in keys:
        keys["t"] = "times"
    for name, key in keys.items():
        value = document.field(key) if is_the_same_everywhere(document, key) else None
        if value and (sources := value.parameters_among(parameters)):
            yield name, ("".join(value.text().split()), frozenset(sources))
