"""The values of one parameter: a number, a list, a range, or the name of another parameter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from typing import Any

from gtasep_mpi.config.document import Value
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import Parameter

MAX_POINTS = 2_000_000
MAX_SITES = 10_000_000
_MOST_WHOLE = 10**15  # A float holds it exactly.
DECIMALS = Context(prec=28)  # Not the caller's, which may have been changed.


@dataclass(frozen=True)
class Axes:
    """Iterate over it for the values of each point, by name."""

    free: dict[str, list[float]]
    sources: dict[str, str]  # for each parameter, the free one whose value it takes

    @classmethod
    def of(
        cls,
        axes: Mapping[str, list[float] | str],
        stated: Mapping[str, Value],
        parameters: Mapping[str, Parameter],
    ) -> Axes:
        free = {name: axis for name, axis in axes.items() if isinstance(axis, list)}
        sources = {name: axis if isinstance(axis, str) else name for name, axis in axes.items()}
        for name, source in sources.items():
            if source not in free:
                raise stated[name].error(
                    f"{name} is tied to {source}, which has no values of its own"
                )
            for value in free[source] if name != source else ():
                _checked(stated[name], parameters[name], value)
        return cls(free, sources)

    @property
    def count(self) -> int:
        return math.prod(map(len, self.free.values()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        places = {name: list(self.free).index(source) for name, source in self.sources.items()}
        for values in itertools.product(*self.free.values()):
            yield {name: values[place] for name, place in places.items()}


def read_axis(axis: Value, parameter: Parameter, tieable: Collection[str]) -> list[float] | str:
    """The distinct values, checked against what the parameter allows; or the one it is tied to."""
    if axis.key in tieable and axis.is_one_of(tieable):
        return axis.word(tieable)
    values: list[float] = []
    with localcontext(DECIMALS):
        for item in axis.items():
            if item.is_mapping:
                values += _range(item, parameter, MAX_POINTS - len(values))
            else:
                values.append(single_value(item, parameter))
    return list(dict.fromkeys(values))


def single_value(value: Value, parameter: Parameter) -> Any:
    if parameter.words and value.text()[0].isalpha():
        return value.word(parameter.words)
    number: float
    if parameter.is_bounded:
        number = value.integer(0, MAX_SITES) if parameter.is_whole else value.probability()
    elif parameter.is_whole:
        number = value.integer(-_MOST_WHOLE, _MOST_WHOLE)
    else:
        number = float(value.number())
    return _checked(value, parameter, number)


def _checked(value: Value, parameter: Parameter, number: float) -> Any:
    try:
        return parameter.check(value.key, number)
    except InputError as error:
        raise value.error(str(error)) from None


def _range(axis: Value, parameter: Parameter, room: int) -> list[float]:
    fields = axis.fields(("start", "stop", "step", "num", "factor"))
    if not {"start", "stop"} <= set(fields) or len(fields) != 3:
        raise axis.error(
            f"a range of {axis.key} needs start, stop, and one of step, num and factor"
        )
    fields = {name: Value(v.node, axis.key, v.source, v.line) for name, v in fields.items()}
    ends = [Decimal(repr(single_value(fields[end], parameter))) for end in ("start", "stop")]
    if "factor" in fields:
        values = _geometric(axis, ends[0], ends[1], fields["factor"].number(), room)
        return [round(value) if parameter.is_whole else float(value) for value in values]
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
    if not parameter.is_whole:
        low, high = (0.0, 1.0) if parameter.is_bounded else (-math.inf, math.inf)
        return [min(max(float(value), low), high) + 0.0 for value in values]
    if any(value != value.to_integral_value() for value in values):
        raise axis.error(f"the range of {axis.key} gives values that are not whole numbers")
    return [int(value) for value in values]


def _geometric(
    axis: Value, start: Decimal, stop: Decimal, factor: Decimal, room: int
) -> list[Decimal]:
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
    return values
