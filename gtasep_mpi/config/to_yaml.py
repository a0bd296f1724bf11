"""A sweep as config text, for points that the program has added itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import yaml

from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Effort, Sweep, with_value
from gtasep_mpi.model.parameters import Point, axes_of


def with_efforts(sweep: Sweep, efforts: Mapping[Point, Effort]) -> Sweep:
    """The open chains of a sweep with no ladder and no refinement, with these added or changed."""
    lines: defaultdict[tuple[Point, Effort], list[float]] = defaultdict(list)
    for point, effort in sorted((sweep.efforts | dict(efforts)).items()):
        lines[with_value(point, "alpha", 0), effort].append(point.alpha)
    entries = [
        point.stated(axes_of(ring=False)) | {"alpha": alphas} | _keys_of(effort)
        for (point, effort), alphas in lines.items()
    ]
    flow = (
        yaml.safe_dump(e, default_flow_style=True, sort_keys=False, width=2**30) for e in entries
    )
    top = yaml.safe_dump(sweep.settings, sort_keys=False)
    text = f"{top}points:\n" + "".join(f"  - {entry}" for entry in flow)
    return parse_config(text, None)


def _keys_of(effort: Effort) -> dict[str, Any]:
    keys, defaults = asdict(effort), asdict(Effort())
    stated = {name: v for name, v in keys.items() if v != defaults[name] or name == "steps"}
    return stated | ({"target_error": dict(effort.target_error)} if effort.target_error else {})
