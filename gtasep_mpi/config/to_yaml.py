"""A sweep as config text, for points that the program has added itself."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import yaml

from gtasep_mpi.config.cataloguing import with_code
from gtasep_mpi.config.growing import GROWN, grown
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.sweep import Effort, Sweep
from gtasep_mpi.model.parameters import Point, axes_of

# What `with_efforts` writes, in every version. Nobody would type a config so.
_WRITTEN_HERE = re.compile(r"seed: \d+\nnoise: \w+\nestimator: \w+\ncorrelations: \d+\n")
_ENTRY = re.compile(r"  - \{p: .*, steps: \d+.*\}")


def with_what_was_added(config: Sweep, stored: Sweep) -> Sweep:
    """If the program has grown the stored sweep, `config` with those further points and steps."""
    entries = stored.text.partition("\npoints:\n")[2].splitlines()
    is_grown = entries and _WRITTEN_HERE.match(stored.text) and all(map(_ENTRY.fullmatch, entries))
    is_any_sweep = stored.text.startswith(GROWN)
    if (
        not (is_grown or is_any_sweep)
        or config.ladder
        or config.refine
        or config.settings != stored.settings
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


def with_efforts(sweep: Sweep, efforts: Mapping[Point, Effort]) -> Sweep:
    """The open chains of a sweep with no ladder and no refinement, with these added or changed."""
    lines: defaultdict[tuple[Point, Effort], list[float]] = defaultdict(list)
    for point, effort in sorted((sweep.efforts | dict(efforts)).items()):
        lines[point.with_value("alpha", 0), effort].append(point.alpha)
    entries = [
        point.stated(axes_of(ring=False)) | {"alpha": alphas} | _keys_of(effort)
        for (point, effort), alphas in lines.items()
    ]
    flow = (
        yaml.safe_dump(e, default_flow_style=True, sort_keys=False, width=2**30) for e in entries
    )
    top = yaml.safe_dump(sweep.settings, sort_keys=False)
    text = f"{top}points:\n" + "".join(f"  - {entry}" for entry in flow)
    return with_code(parse_config(text, None, recorded=sweep.method.catalogue), sweep.code)


def _keys_of(effort: Effort) -> dict[str, Any]:
    keys, defaults = asdict(effort), asdict(Effort())
    stated = {name: v for name, v in keys.items() if v != defaults[name] or name == "steps"}
    return stated | ({"target_error": dict(effort.target_error)} if effort.target_error else {})
