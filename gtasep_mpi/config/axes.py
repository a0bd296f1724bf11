"""The values of one parameter: a number, a list or a range."""

from __future__ import annotations

from decimal import Decimal

from gtasep_mpi.config.document import Value

MAX_POINTS = 2_000_000
MAX_SITES = 10_000_000


def axis_values(axis: Value) -> list[float]:
    """The distinct values, checked against what the parameter allows."""
    values: list[float] = []
    for item in axis.items():
        values += _range(item, MAX_POINTS - len(values)) if item.is_mapping else [_single(item)]
    return list(dict.fromkeys(values))


def _single(value: Value) -> float:
    if value.key == "L":
        return value.integer(1, MAX_SITES)
    probability = value.probability()
    if value.key == "p" and probability == 0:
        raise value.error("p = 0 lets nothing move; it must be above 0")
    return probability


def _range(axis: Value, room: int) -> list[float]:
    fields = axis.fields(("start", "stop", "step", "num"))
    if not {"start", "stop"} <= set(fields) or len(fields) != 3:
        raise axis.error(f"a range of {axis.key} needs start, stop, and either step or num")
    fields = {name: Value(v.node, axis.key, v.source, v.line) for name, v in fields.items()}
    for end in ("start", "stop"):
        _single(fields[end])
    # Decimal arithmetic, so that 0.05 + 2 * 0.05 is the 0.15 that a user would type.
    start, span = fields["start"].number(), fields["stop"].number() - fields["start"].number()
    if "num" in fields:
        number = Value(fields["num"].node, f"num of {axis.key}", axis.source, fields["num"].line)
        intervals = number.integer(2 if span else 1, 10**18) - 1
    else:
        step = fields["step"].number()
        if step == 0 or span / step < 0:
            raise axis.error(f"step = {step} of {axis.key} does not lead from start to stop")
        intervals = int(span / step + Decimal("1e-9"))
        # A step such as 0.3333333333 is meant to reach the stop.
        if abs(span / step - intervals) > Decimal("1e-9"):
            span = step * intervals
    if intervals >= room:
        raise axis.error(
            f"{axis.key} has too many values; a sweep is limited to {MAX_POINTS:,} points"
        )
    values = [start + span * index / max(intervals, 1) for index in range(intervals + 1)]
    if axis.key != "L":
        return [float(value) + 0.0 for value in values]
    if any(value != value.to_integral_value() for value in values):
        raise axis.error("the range of L gives lengths that are not whole numbers")
    return [int(value) for value in values]
