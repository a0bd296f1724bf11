"""What a user should know before using a set of results."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from gtasep_mpi.results.evidence import apart_in, usable
from gtasep_mpi.results.few_samples import columns_with_few_samples
from gtasep_mpi.results.point_result import PointResult
from gtasep_mpi.statistics.kind import KindTables
from gtasep_mpi.wording import plural

ONE_START = (
    "The model has one start, so the verdict rests on early against late times alone. It cannot "
    "see a state that another start would reach."
)
_MOST_NAMED = 40
_FEW_SAMPLES = (
    "A handful of samples make up these means, so their errors may be far too small. Fits leave "
    "them out; raise steps or trajectories if you need them:"
)
_WITHOUT_COUNTS = "opposite starts, or early and late times, disagree in a run"


def cautions_about(points: Sequence[PointResult], total: int) -> list[str]:
    """A paragraph for each kind of trouble, with the points that have it."""
    found = []
    if flagged := _once_each(point for point in points if not point.converged):
        by_reason = defaultdict(list)
        for point in flagged[:_MOST_NAMED]:
            by_reason[_reason(point)].append(point)
        lines = [f"{len(flagged)} of {plural(total, 'point')} NOT CONVERGED:"]
        for reason, some in by_reason.items():
            lines += [f"{reason[0].upper()}{reason[1:]}:", *(f"  {point}" for point in some)]
        found.append("\n  ".join([*lines, *_and_more(flagged)]))
    if short := _once_each(point for point in points if not point.target_met):
        heading = f"{len(short)} of {plural(total, 'point')} short of the target error"
        cure = short[0]._details.catalogue.kind.cure_for_a_missed_target
        lines = [f"{heading} ({cure}):", *map(str, short[:_MOST_NAMED])]
        found.append("\n  ".join([*lines, *_and_more(short)]))
    return found


def caution_about_few_samples(rows: Sequence[PointResult]) -> list[str]:
    """One paragraph with a line for each column that rests on few samples, or none."""
    by_column = defaultdict(list)
    for row in rows:
        for column in columns_with_few_samples(row):
            by_column[column].append(row)
    lines = [
        f"{column} in {plural(len(some), 'row')}, such as {some[0]}"
        for column, some in by_column.items()
    ]
    return ["\n  ".join([_FEW_SAMPLES, *lines])] if lines else []


def _once_each(rows: Iterable[PointResult]) -> list[PointResult]:
    """One row for each point. In a run in time, that is its last time."""
    return list({row._point: row for row in rows}.values())


def _and_more(points: Sequence[PointResult]) -> list[str]:
    more = len(points) - _MOST_NAMED
    return [f"and {more} more; see `gtasep export --all`"] if more > 0 else []


def _reason(point: PointResult) -> str:
    details = point._details
    if point.runs[1:] and (name := apart_in(usable(point.runs), list(details.catalogue.scalars))):
        return f"the pooled runs lie far apart in {name}; check that they are of one model"
    if not (details.records and details.counts_in and (records := details.records(point._number))):
        return _WITHOUT_COUNTS
    blocks, is_laddered = details.counts_in(records), not math.isnan(point.hysteresis)
    tables = KindTables.of(details.catalogue.kind)
    doubt = tables.doubt(point._point, blocks, point.warmup, is_laddered, details.catalogue)
    return doubt or _WITHOUT_COUNTS
