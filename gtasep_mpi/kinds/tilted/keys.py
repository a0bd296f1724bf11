"""The keys of a tilted run, and its limits."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

from gtasep_mpi.config.document import Value
from gtasep_mpi.config.keys import Key
from gtasep_mpi.config.kind import KindKeys, Stated
from gtasep_mpi.config.sweep import Effort, Method
from gtasep_mpi.kinds.tilted.description import (
    CLONES,
    SCALAR_MEANINGS,
    TILT,
    Tilted,
    clones_of,
    tilt_of,
)
from gtasep_mpi.kinds.tilted.population import bytes_of_a_block
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.models import Model
from gtasep_mpi.model.observables import SCALARS, Curve, with_errors
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.user_code.functions import UserCode

MAX_SITES = 10**8  # in all the clones of one replica
MAX_BYTES_OF_A_BLOCK, _MANY_BYTES = 5 * 10**8, 2 * 10**9
_STEPS, _MAX_STEPS = 10_000, 1_000_000

_KEYS = {
    "tilt": Key("none", f"{TILT.meaning}; it can be swept, or follow L"),
    "clones": Key("1024", f"{CLONES.meaning}; it can be swept, or follow L"),
    "tilted": Key("`current`", "the name of the count that is tilted"),
}
_ONLY_SCALARS = "only scalars are measured in the tilted ensemble; write one as an observable"
_NO_MEANING = {
    "measure_every": "the clones are sampled whenever they are weighed",
    "ladder": "each population has starts of its own",
    "refine": "it looks for stationary transitions",
    "estimator": "control variates rest on a stationary state",
    "noise": "each population takes random numbers of its own",
    "correlations": _ONLY_SCALARS,
    "curves": _ONLY_SCALARS,
}
_DEFAULTS = {"estimator": "plain", "noise": "independent", "correlations": "0"}
_LEFT_OUT = SCALARS.keys() - {"current", "density"}


@dataclass(frozen=True, slots=True)
class TiltedEffort(Effort):
    groups: int = 1  # of clones, which the model steps one after another

    @property
    def copies(self) -> int:
        return self.groups


class TiltedKeys(KindKeys):
    keys = _KEYS
    default_curves = ()

    def asked_for(self, document: Value, model: Model, code: UserCode) -> Kind | None:
        free, parts = self.free_keys(model), document.with_its_entries()
        stated = {key: value for part in parts for key in free if (value := part.field(key))}
        if not stated:
            return None
        asking = stated.get("tilt") or next(iter(stated.values()))
        named = [handle.function.__name__ for handle in code.named]
        own = {*model.parameters, *model.layer_types, *model.counts, *named}
        needed = (*Tilted.parameters, *Tilted.columns, *with_errors(SCALAR_MEANINGS))
        if clashes := [name for name in needed if name in own or name in _KEYS.keys() - free]:
            raise asking.error(
                f"{asking.key} asks for a tilted run, which needs the name {clashes[0]} for "
                "itself; rename that in your code"
            )
        if "tilt" not in stated:
            raise asking.error(f"{asking.key} belongs to a tilted run; add `tilt`")
        if not model.count_indices:
            raise asking.error("tilt weights a count, and the table has no `counts`")
        count = stated["tilted"].word(model.count_indices) if "tilted" in stated else "current"
        observables = sorted(handle.function.__name__ for handle in code.observables)
        return Tilted(count, tuple(observables))

    def refuse_what_has_no_meaning(self, fields: Mapping[str, Value], kind: Kind) -> None:
        for key, value in fields.items():
            is_the_default = key in _DEFAULTS and value.is_one_of([_DEFAULTS[key]])
            is_empty = key == "curves" and value.is_list and not value.node.value
            if key in _NO_MEANING and not (is_the_default or is_empty):
                raise value.error(f"{key} has no meaning under a tilt: {_NO_MEANING[key]}")

    def what_effort_depends_on(self, point: Point) -> Hashable:
        return clones_of(point), tilt_of(point) == 0

    def effort(
        self, stated: Stated, entry: Value, point: Point, kind: Kind, notes: dict[str, None]
    ) -> Effort:
        values = {key: value for key, (value, _) in stated.items()}
        for name, _ in values.get("target_error", ()):
            if name in _LEFT_OUT or (name == "tilted_variance" and tilt_of(point)):
                raise stated["target_error"][1].error(f"{name} is not measured under a tilt")
        values.setdefault("max_steps", max(_MAX_STEPS, values.get("steps", 0)))
        values.setdefault("steps", min(_STEPS, values["max_steps"]))
        effort = TiltedEffort(**values, groups=-(-clones_of(point) // point.chains))
        if effort.target_error and effort.steps > effort.max_steps:
            raise stated["steps"][1].error(
                f"steps = {effort.steps} is above max_steps = {effort.max_steps}; "
                "with target_error, steps is the least that is measured"
            )
        return effort

    def check_points(self, document: Value, kind: Kind, efforts: Mapping[Point, Effort]) -> None:
        for point in efforts:
            if (sites := clones_of(point) * point.L) > MAX_SITES:
                raise (document.field("clones") or document).error(
                    f"clones times L is {sites:,} at {point}, and the limit is {MAX_SITES:,}"
                )

    def notes_on_the_size(
        self, document: Value, method: Method, efforts: Mapping[Point, Effort]
    ) -> Iterator[str]:
        for one in method.catalogue.measured:
            if isinstance(one, Curve):
                raise (document.field("observables") or document).error(
                    f"{one.name} is a curve, and only scalars are measured under a tilt"
                )
        total = 0
        for point, effort in efforts.items():
            if (own := bytes_of_a_block(point, method.catalogue)) > MAX_BYTES_OF_A_BLOCK:
                raise (document.field("clones") or document).error(
                    f"the clones of 8 replicas would take {own / 1e6:,.0f} MB at {point}, and the "
                    f"limit is {MAX_BYTES_OF_A_BLOCK / 1e6:.0f} MB; give fewer clones"
                )
            total += own * effort.blocks
        if total > _MANY_BYTES:
            yield f"the result keeps every clone, and so may take up to {total / 1e9:.0f} GB"
