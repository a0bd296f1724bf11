"""How long a point of a stationary run runs. It has no keys beyond those of every sweep."""

from __future__ import annotations

from gtasep_mpi.config.document import Value
from gtasep_mpi.config.kind import KindKeys, Stated
from gtasep_mpi.config.sweep import MAX_STEPS, Effort
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.parameters import Point

_LEAST_STEPS_FOR_A_TARGET = 10_000


class StationaryKeys(KindKeys):
    def effort(
        self, stated: Stated, entry: Value, point: Point, kind: Kind, notes: dict[str, None]
    ) -> Effort:
        values = {key: value for key, (value, _) in stated.items()}
        if values.get("target_error"):
            most = values.get("max_steps", MAX_STEPS)
            values.setdefault("steps", min(_LEAST_STEPS_FOR_A_TARGET, most))
        effort = Effort(**values)
        if effort.target_error and effort.steps > effort.max_steps:
            raise stated["steps"][1].error(
                f"steps = {effort.steps} is above max_steps = {effort.max_steps}; "
                "with target_error, steps is the least that is measured"
            )
        return effort
