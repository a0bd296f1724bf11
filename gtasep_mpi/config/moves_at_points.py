"""Checking a table of moves at the points of a sweep, before any work."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from gtasep_mpi.config.document import Value
from gtasep_mpi.config.moves import entries_of
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.bonds import values_of
from gtasep_mpi.model.moves import ANY, LEFT, MOST_MOVES, Move, MovesModel
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.starts import objection_to_a_named_start
from gtasep_mpi.rules.declaring import MOST_COUNTS

MOST_SITES = 1_000_000
# L times the sum of the rates. A step cannot be interrupted, and then takes a block some 20 s.
MOST_EVENTS_A_STEP = 1e9
_FAR_APART, _MOSTLY_WASTED = 100, 20


def checked_at(document: Value, model: MovesModel, points: Collection[Point]) -> list[str]:
    """Raise if the table cannot run at one of these points, and return notes on its cost."""
    lines = entries_of(document, "moves", MOST_MOVES)
    counts = entries_of(document, "counts", MOST_COUNTS)
    # A stored sweep has its drawn bonds only later, and was checked when it was made.
    of_each = {point.bonds: np.frombuffer(values_of(point.bonds)) for point in points}
    extents = {key: (x.max(), x.mean()) if x.size else (1.0, 1.0) for key, x in of_each.items()}
    wastes: list[tuple[float, str]] = []
    for point in points:
        if point.L > MOST_SITES:
            cause = f"L = {point.L} is above the limit of {MOST_SITES:,} for a table of moves"
            raise (document.field("L") or document).error(cause)
        if objection := objection_to_a_named_start(model.start, point):
            raise (document.field("start") or document).error(objection)
        peaks, means = {}, {}
        fastest, mean = extents[point.bonds]
        for move in model.moves:
            if objection := _objection_to(move, point):
                raise lines[move.name].error(f"the move {move.name} {objection}")
            try:
                rate = move.rate_at(point)
            except InputError as error:
                raise lines[move.name].error(str(error)) from None
            peaks[move] = rate * (fastest if move.takes_bonds else 1)
            means[move] = rate * (mean if move.takes_bonds else 1) / (point.L if move.at else 1)
        for name in model.counts:
            try:
                model.weights_at(point, name)
            except InputError as error:
                raise counts[name].error(str(error)) from None
        if (events := point.L * sum(peaks.values())) > MOST_EVENTS_A_STEP:
            raise lines[max(peaks, key=peaks.__getitem__).name].error(
                f"L times the sum of the rates is {events:.3g} at {point}, and the limit is "
                f"{MOST_EVENTS_A_STEP:g}; divide all rates by one number, to shorten the step"
            )
        wastes += _wastes(point, peaks, means)
    return [max(wastes)[1]] if wastes else []


def _objection_to(move: Move, point: Point) -> str:
    if point.is_ring and move.at:
        return f"has `at: {move.at}`, but a ring has no ends"
    if point.is_ring and len(move.before) > point.L:
        return f"has {len(move.before)} sites, and the ring has only L = {point.L}"
    first, *others = move.changed
    can_be_at_the_end = not others and set(move.before[first + 1 :]) <= {"0", ANY}
    if move.at == LEFT:
        can_be_at_the_end &= first + 1 == point.L
    elif move.at:
        can_be_at_the_end &= first + 1 == len(move.before)
    if move.takes_bonds and can_be_at_the_end and not point.is_ring:
        return "has the factor `bonds` and can begin at site L, from which no bond leads on"
    return ""


def _wastes(
    point: Point, peaks: dict[Move, float], means: dict[Move, float]
) -> Iterator[tuple[float, str]]:
    """Notes on rates so far apart that most tries are wasted, each with the factor that it costs.

    `peaks` has each move's highest rate at any site, and `means` its mean over the sites.
    """
    move, *slower = sorted(peaks, key=peaks.__getitem__, reverse=True)
    peak, second = peaks[move], peaks[slower[0]] if slower else 0.0
    # A hop on a ring can go on for ever, however slow all else is.
    goes_on = point.is_ring and sorted(move.before) == sorted(move.after)
    comparisons = [
        ("the mean rate of all moves at a site", sum(means.values()), _MOSTLY_WASTED),
        ("that of any other move", 0.0 if goes_on else second, _FAR_APART),
    ]
    for what, rate, limit in comparisons:
        if rate and (factor := peak / rate) >= limit:
            note = (
                f"at {point}, the rate of {move.name} reaches {factor:.3g} times {what}. Every "
                "site is tried at that rate, so most tries are wasted, and a step costs up to "
                f"{factor:.3g} times as much; a loop with a list of events may be faster"
            )
            yield factor, note
