"""The values of one parameter: a number, a list, a range, or the name of another parameter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from typing import Any

from gtasep_mpi.config.document import Value
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import CONTINUOUS, PARAMETERS

MAX_POINTS = 2_000_000
MAX_SITES = 10_000_000
DECIMALS = Context(prec=28)  # Not the caller's, which may have been changed.


@dataclass(frozen=True)
class Axes:
    """Iterate over it for the values of each point, by name."""

    free: dict[str, list[float]]
    sources: dict[str, str]  # for each parameter, the free one whose value it takes

    @classmethod
    def of(cls, axes: Mapping[str, list[float] | str], stated: Mapping[str, Value]) -> Axes:
        free = {name: axis for name, axis in axes.items() if isinstance(axis, list)}
        sources = {name: axis if isinstance(axis, str) else name for name, axis in axes.items()}
        for name, source in sources.items():
            if source not in free:
                raise stated[name].error(
                    f"{name} is tied to {source}, which has no values of its own"
                )
            for value in free[source] if name != source else ():
                _checked(stated[name], value)
        return cls(free, sources)

    @property
    def count(self) -> int:
        return math.prod(map(len, self.free.values()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        places = {name: list(self.free).index(source) for name, source in self.sources.items()}
        for values in itertools.product(*self.free.values()):
            yield {name: values[place] for name, place in places.items()}


def read_axis(axis: Value) -> list[float] | str:
    """The distinct values, checked against what the parameter allows; or the one it is tied to."""
    if axis.key in CONTINUOUS and axis.is_one_of(CONTINUOUS):
        return axis.word(CONTINUOUS)
    values: list[float] = []
    with localcontext(DECIMALS):
        for item in axis.items():
            values += (
                _range(item, MAX_POINTS - len(values)) if item.is_mapping else [single_value(item)]
            )
    return list(dict.fromkeys(values))


def single_value(value: Value) -> Any:
    """Of the parameter under whose key it stands."""
    parameter = PARAMETERS[value.key]
    if parameter.words and value.text()[0].isalpha():
        return value.word(parameter.words)
    number = value.integer(0, MAX_SITES) if parameter.is_whole else value.probability()
    return _checked(value, number)


def _checked(value: Value, number: float) -> Any:
    try:
        return PARAMETERS[value.key].check(value.key, number)
    except InputError as error:
        raise value.error(str(error)) from None


def _range(axis: Value, room: int) -> list[float]:
    fields = axis.fields(("start", "stop", "step", "num", "factor"))
    if not {"start", "stop"} <= set(fields) or len(fields) != 3:
        raise axis.error(
            f"a range of {axis.key} needs start, stop, and one of step, num and factor"
        )
    fields = {name: Value(v.node, axis.key, v.source, v.line) for name, v in fields.items()}
    ends = [Decimal(repr(single_value(fields[end]))) for end in ("start", "stop")]
    if "factor" in fields:
        return _geometric(axis, ends[0], ends[1], fields["factor"].number(), room)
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
    if not PARAMETERS[axis.key].is_whole:
        return [min(max(float(value), 0.0), 1.0) + 0.0 for value in values]
    if any(value != value.to_integral_value() for value in values):
        raise axis.error(f"the range of {axis.key} gives values that are not whole numbers")
    return [int(value) for value in values]


def _geometric(
    axis: Value, start: Decimal, stop: Decimal, factor: Decimal, room: int
) -> list[float]:
    """Lengths are rounded to whole numbers."""
    if min(start, stop, factor) <= 0 or factor == 1 or (stop - start) * (factor - 1) < 0:
        raise axis.error(f"factor = {factor} of {axis.key} does not lead from start to stop")
    # A factor such as 1.414214 is meant to reach the stop.
    intervals = int((stop / start).ln() / factor.ln() + Decimal("1e-3"))
    if intervals >= room:
        raise axis.error(
            f"{axis.key} has too many values; a sweep is limited to {MAX_POINTS:,} points"
        )
    values = [start * factor**index for index in range(intervals + 1)]
    if abs((values[-1] / stop).ln() / factor.ln()) <= Decimal("1e-3"):
        values[-1] = stop
    return [round(value) if PARAMETERS[axis.key].is_whole else float(value) for value in values]
