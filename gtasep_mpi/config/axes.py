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
from gtasep_mpi.model.timing import TIME

MAX_POINTS = 2_000_000
MAX_SITES = 10_000_000
_MOST_WHOLE = 10**15  # A float holds it exactly.
DECIMALS = Context(prec=28)  # Not the caller's, which may have been changed.


@dataclass(frozen=True)
class Axes:
    """Iterate over it for the values of each point, by name."""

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
        """`known` keeps the values of each node, as the top of a config serves many entries."""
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

    @property
    def least_count(self) -> int:
        return math.prod(map(len, self.free.values()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        combinations = itertools.product(*self.free.values())
        points = (dict(zip(self.free, values, strict=True)) for values in combinations)
        for name in self.dependent:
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
    """The distinct values, checked against what the parameter allows."""
    values: list[float] = []
    with localcontext(DECIMALS):
        for item in axis.items():
            if item.is_mapping:
                values += _range(item, parameter, MAX_POINTS - len(values))
            else:
                values.append(single_value(item, parameter))
    return list(dict.fromkeys(values))


def single_value(value: Value, parameter: Parameter) -> Any:
    if parameter.words and value.text().isalpha():
        return value.word(parameter.words)
    number: float
    rounds = _is_rounded(parameter)
    if parameter.is_bounded:
        number = value.integer(0, MAX_SITES, rounds) if parameter.is_whole else value.probability()
    elif parameter.is_whole:
        number = value.integer(0 if parameter is TIME else -_MOST_WHOLE, _MOST_WHOLE, rounds)
    else:
        number = float(value.number())
    return _checked(value, parameter, number)


def _is_rounded(parameter: Parameter) -> bool:
    """Whether a formula for it need not come to a whole number."""
    return parameter is TIME or parameter.name == "L"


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
    fields = {name: replace(v, key=axis.key) for name, v in fields.items()}
    ends = [Decimal(repr(single_value(fields[end], parameter))) for end in ("start", "stop")]
    if "factor" in fields:
        values = _geometric(axis, ends[0], ends[1], fields["factor"].number(), room)
        return [round(value) if parameter.is_whole else float(value) for value in values]
    # Decimal arithmetic, so that 0.05 + 2 * 0.05 is the 0.15 that a user would type.
    start, stop = (
        whole if parameter.is_whole else fields[end].number()
        for end, whole in zip(("start", "stop"), ends, strict=True)
    )
    span = stop - start
    if "num" in fields:
        number = replace(fields["num"], key=f"num of {axis.key}")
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
    if _is_rounded(parameter) and any(field.is_a_formula for field in fields.values()):
        return list(map(round, values))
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
