"""The values of one parameter: a number, a list, or a range. Any number may be a formula."""

from __future__ import annotations

import graphlib
import itertools
import math
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Context, Decimal, localcontext
from typing import Any

from gtasep_mpi.config.document import Value
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import NONE, Parameter

MAX_POINTS = 2_000_000
MAX_SITES = 10_000_000
_MOST_WHOLE = 10**15  # A float holds it exactly.
DECIMALS = Context(prec=28)  # Not the caller's, which may have been changed.


@dataclass(frozen=True)
class Axes:
    """The values of all parameters in one entry of a config. Iterating gives each point's."""

    free: dict[str, list[float]]
    # Those whose formulas have other parameters in them, each after those that it needs.
    dependent: dict[str, _Dependent]
    defaults: dict[str, float]

    @classmethod
    def of(
        cls,
        stated: Mapping[str, Value],
        parameters: Mapping[str, Parameter],
        known: dict[int, list[float]],
    ) -> Axes:
        """Read the axes that these keys state.

        `known` keeps the values of each node, as the top of a config serves many entries.
        """
        axes = {name: one for name, one in parameters.items() if one.is_axis}
        own = {name: stated[name] for name in axes if name in stated}
        defaults = {
            name: float(one.default)
            for name, one in axes.items()
            if name not in own
            and one.default is not None
            and (one.default != NONE or not one.is_bounded)
        }
        names = {**defaults, **dict.fromkeys(own, math.nan)}
        needs = {
            name: set() if id(x) in known else x.parameters_among(names) for name, x in own.items()
        }
        free, dependent = {}, dict[str, _Dependent]()
        for name in _in_order(needs, own):
            value = own[name]
            if needs[name]:
                dependent[name] = _Dependent(value.at(names), axes[name], sorted(needs[name]))
                continue
            if id(value) not in known:
                known[id(value)] = read_axis(value.at(names), axes[name])
            free[name] = known[id(value)]
        return cls(free, dependent, defaults)

    def count(self, up_to: int) -> int:
        """The number of points, without listing them. Above `up_to` it is a lower limit."""
        count = math.prod(map(len, self.free.values()))
        names = list(self.dependent)
        while names and self.dependent[names[-1]].is_single:
            names.pop()
        if not names or count > up_to:
            return count
        count, last = 0, self.dependent[names.pop()]
        for values in self._points(names):
            if (count := count + last.count(self.defaults | values)) > up_to:
                break
        return count

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return self._points(self.dependent)

    def _points(self, dependent: Iterable[str]) -> Iterator[dict[str, Any]]:
        combinations = itertools.product(*self.free.values())
        points = (dict(zip(self.free, values, strict=True)) for values in combinations)
        for name in dependent:
            points = self._with(name, points)
        return points

    def _with(self, name: str, points: Iterable[dict[str, Any]]) -> Generator[dict[str, Any]]:
        for values in points:
            for value in self.dependent[name](self.defaults | values):
                yield values | {name: value}


class _Dependent:
    def __init__(self, axis: Value, parameter: Parameter, needs: list[str]) -> None:
        self._axis, self._parameter, self._needs = axis, parameter, needs
        self._known: dict[tuple[float, ...], list[float]] = {}
        self._counts: dict[tuple[float, ...], int] = {}
        self.is_single = not (axis.is_list or axis.is_mapping)

    def count(self, values: Mapping[str, float]) -> int:
        """A lower limit for the number of this axis's values, given the other parameters."""
        if (key := tuple(values[name] for name in self._needs)) not in self._counts:
            items = self._axis.at({**self._axis.variables, **values}).items()
            with localcontext(DECIMALS):
                ranges = [Range(one, self._parameter) for one in items if one.is_mapping]
                self._counts[key] = max((one.least_count for one in ranges), default=1)
        return self._counts[key]

    def __call__(self, values: Mapping[str, float]) -> list[float]:
        if (key := tuple(values[name] for name in self._needs)) not in self._known:
            axis = self._axis.at({**self._axis.variables, **values})
            self._known[key] = read_axis(axis, self._parameter)
        return self._known[key]


def _in_order(needs: Mapping[str, set[str]], stated: Mapping[str, Value]) -> list[str]:
    try:
        return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in needs]
    except graphlib.CycleError as error:
        name, *others = error.args[1][::-1]
        ties = ", which is tied to ".join(others)
        raise stated[name].error(
            f"{name} is tied to {ties}, which has no values of its own; the formulas are circular"
        ) from None


def read_axis(axis: Value, parameter: Parameter) -> list[float]:
    """The distinct values of one parameter, checked against what it allows."""
    values: list[float] = []
    with localcontext(DECIMALS):
        for item in axis.items():
            if item.is_mapping:
                values += Range(item, parameter).values(room=MAX_POINTS - len(values))
            else:
                values.append(single_value(item, parameter))
    return list(dict.fromkeys(values))


def single_value(value: Value, parameter: Parameter) -> Any:
    if parameter.words and value.text().isalpha():
        return value.word(parameter.words)
    number: float
    rounds = parameter.is_rounded
    if parameter.is_bounded:
        number = value.integer(0, MAX_SITES, rounds) if parameter.is_whole else value.probability()
    elif parameter.is_whole:
        number = value.integer(0 if parameter.is_rounded else -_MOST_WHOLE, _MOST_WHOLE, rounds)
    else:
        number = float(value.number())
    return _checked(value, parameter, number)


def _checked(value: Value, parameter: Parameter, number: float) -> Any:
    try:
        return parameter.check(value.key, number)
    except InputError as error:
        raise value.error(str(error)) from None


class Range:
    """The values from a start to a stop. It calculates in the caller's decimal context.

    Decimals make 0.05 + 2 * 0.05 the 0.15 that a user would type.
    """

    def __init__(self, axis: Value, parameter: Parameter) -> None:
        fields = axis.fields(("start", "stop", "step", "num", "factor"))
        if not {"start", "stop"} <= set(fields) or len(fields) != 3:
            raise axis.error(
                f"a range of {axis.key} needs start, stop, and one of step, num and factor"
            )
        self._axis, self._parameter = axis, parameter
        self._fields = {name: replace(value, key=axis.key) for name, value in fields.items()}
        # As the parameter takes them: checked, and rounded if it is L or a time.
        self._ends = [
            Decimal(repr(single_value(self._fields[end], parameter))) for end in ("start", "stop")
        ]
        self._exact_ends = [self._fields[end].number() for end in ("start", "stop")]

    @property
    def least_count(self) -> int:
        """A lower limit for the number of the range's distinct values."""
        start, stop = self._ends
        if "factor" in self._fields:
            return 1 if self._parameter.is_whole else self._factors_between(start, stop) + 1
        intervals, span = self._intervals_and_span(*self._linear_ends())
        most = int(abs(span)) if self._parameter.is_whole or not span else intervals
        return min(intervals, most) + 1

    def values(self, room: int) -> list[float]:
        """The values of the range. It raises if there are `room` or more."""
        if (ends := self._unrounded_ends()) == self._ends:
            return self._between(ends, room)
        reading = self._axis.reading
        if reading.rounds_ends_first:
            ends, others = self._ends, ends
        else:
            others = self._ends
        values = self._between(ends, room)
        try:
            reading.rounding_matters |= values != self._between(others, room)
        except InputError:
            reading.rounding_matters = True
        return values

    def _unrounded_ends(self) -> list[Decimal]:
        """The start and the stop, unrounded if a factor or a step would carry the rounding on."""
        has_a_fraction = "step" in self._fields and self._fields["step"].number() % 1
        if not (self._parameter.is_rounded and ("factor" in self._fields or has_a_fraction)):
            return self._ends
        start, stop = self._exact_ends
        if self._ends[0] == self._ends[1]:
            return self._ends
        further = max if stop >= start else min  # Any value that rounds to the stop is included.
        return [start, further(stop, self._ends[1])]

    def _linear_ends(self) -> list[Decimal]:
        return self._ends if self._parameter.is_whole else self._exact_ends

    def _between(self, ends: list[Decimal], room: int) -> list[float]:
        parameter = self._parameter
        if "factor" in self._fields:
            values = self._geometric(ends[0], ends[1], room)
            return [round(value) if parameter.is_whole else float(value) for value in values]
        start, stop = ends if parameter.is_whole else self._exact_ends
        intervals, span = self._intervals_and_span(start, stop)
        self._require_room(intervals, room)
        values = [start + span * index / max(intervals, 1) for index in range(intervals + 1)]
        if not parameter.is_whole:
            low, high = (0.0, 1.0) if parameter.is_bounded else (-math.inf, math.inf)
            return [min(max(float(value), low), high) + 0.0 for value in values]
        if parameter.is_rounded and any(field.is_a_formula for field in self._fields.values()):
            return list(map(round, values))
        if any(value != value.to_integral_value() for value in values):
            cause = f"the range of {self._axis.key} gives values that are not whole numbers"
            raise self._axis.error(cause)
        return [int(value) for value in values]

    def _intervals_and_span(self, start: Decimal, stop: Decimal) -> tuple[int, Decimal]:
        span, key = stop - start, self._axis.key
        if "num" in self._fields:
            number = replace(self._fields["num"], key=f"num of {key}")
            return number.integer(2 if span else 1, 10**18) - 1, span
        step = self._fields["step"].number()
        if step == 0 or span / step < 0:
            raise self._axis.error(f"step = {step} of {key} does not lead from start to stop")
        intervals = int(span / step + Decimal("1e-9"))
        # A step such as 0.3333333333 is meant to reach the stop.
        reaches_the_stop = abs(span / step - intervals) <= Decimal("1e-9")
        return intervals, span if reaches_the_stop else step * intervals

    def _geometric(self, start: Decimal, stop: Decimal, room: int) -> list[Decimal]:
        factor, intervals = self._fields["factor"].number(), self._factors_between(start, stop)
        self._require_room(intervals, room)
        values = [start * factor**index for index in range(intervals + 1)]
        if abs((values[-1] / stop).ln() / factor.ln()) <= Decimal("1e-3"):
            values[-1] = stop
        return values

    def _factors_between(self, start: Decimal, stop: Decimal) -> int:
        factor, key = self._fields["factor"].number(), self._axis.key
        if min(start, stop, factor) <= 0 or factor == 1 or (stop - start) * (factor - 1) < 0:
            raise self._axis.error(f"factor = {factor} of {key} does not lead from start to stop")
        # A factor such as 1.414214 is meant to reach the stop.
        return int((stop / start).ln() / factor.ln() + Decimal("1e-3"))

    def _require_room(self, intervals: int, room: int) -> None:
        if intervals >= room:
            raise self._axis.error(
                f"{self._axis.key} has too many values; a sweep is limited to {MAX_POINTS:,} points"
            )
