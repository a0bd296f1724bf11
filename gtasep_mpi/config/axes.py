"""The values of one parameter: a number, a list, a range, or the name of another parameter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from operator import itemgetter

from gtasep_mpi.config.document import Value
from gtasep_mpi.model import PROBABILITIES

MAX_POINTS = 2_000_000
MAX_SITES = 10_000_000
DECIMALS = Context(prec=28)  # Not the caller's, which may have been changed.


@dataclass(frozen=True)
class Axes:
    """Iterate over it for the parameters of each point, in the order in which they were given."""

    free: dict[str, list[float]]
    sources: list[str]  # for each parameter, the free one whose value it takes

    @classmethod
    def of(cls, axes: Mapping[str, list[float] | str], stated: Mapping[str, Value]) -> Axes:
        free = {name: axis for name, axis in axes.items() if isinstance(axis, list)}
        sources = {name: axis if isinstance(axis, str) else name for name, axis in axes.items()}
        for name, source in sources.items():
            if source not in free:
                raise stated[name].error(
                    f"{name} is tied to {source}, which has no values of its own"
                )
        if sources["p"] != "p" and 0 in free[sources["p"]]:
            raise stated["p"].error(f"p is tied to {sources['p']}, and p = 0 lets nothing move")
        return cls(free, list(sources.values()))

    @property
    def count(self) -> int:
        return math.prod(map(len, self.free.values()))

    def __iter__(self) -> Iterator[tuple[float, ...]]:
        places = [list(self.free).index(source) for source in self.sources]
        return map(itemgetter(*places), itertools.product(*self.free.values()))


def read_axis(axis: Value) -> list[float] | str:
    """The distinct values, checked against what the parameter allows; or the one it is tied to."""
    if axis.key in PROBABILITIES and axis.is_one_of(PROBABILITIES):
        return axis.word(PROBABILITIES)
    values: list[float] = []
    with localcontext(DECIMALS):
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
    fields = axis.fields(("start", "stop", "step", "num", "factor"))
    if not {"start", "stop"} <= set(fields) or len(fields) != 3:
        raise axis.error(
            f"a range of {axis.key} needs start, stop, and one of step, num and factor"
        )
    fields = {name: Value(v.node, axis.key, v.source, v.line) for name, v in fields.items()}
    ends = [Decimal(repr(_single(fields[end]))) for end in ("start", "stop")]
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
    if axis.key != "L":
        return [min(max(float(value), 0.0), 1.0) + 0.0 for value in values]
    if any(value != value.to_integral_value() for value in values):
        raise axis.error("the range of L gives lengths that are not whole numbers")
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
    return [round(value) if axis.key == "L" else float(value) for value in values]
