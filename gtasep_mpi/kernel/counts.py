"""What a block has counted so far, by name, and the arrays in which compiled code counts it."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.vector import Words, aligned_zeros
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import (
    CURVES,
    DEFAULT_CURVES,
    ROWS_OF,
    Curve,
    Scalar,
    StateProfile,
)
from gtasep_mpi.model.parameters import Point

# Each count is `[row, replica]`, where a row is a time bin, a site or a size; some have one row.
# A block that began measuring without a count never has its name.
Counts = dict[str, NDArray[Any]]

# The measured steps fall into time bins whose width doubles when all are full, so the bins depend
# on the number of steps alone and not on where a run was interrupted.
BINS = 16
# The counts in each bin. The last two are sums over the samples; a head is a particle with no
# particle on the next site.
BINNED = ("steps", "exits", "samples", "particles", "heads")
STEPS, EXITS, SAMPLES, PARTICLES, HEADS = range(len(BINNED))
# Samples in which these sites were occupied.
SITE_COUNTS = ("first_occupied", "middle_occupied", "last_occupied", "all_occupied")
FIRST_OCCUPIED, MIDDLE_OCCUPIED, LAST_OCCUPIED, ALL_OCCUPIED = range(len(SITE_COUNTS))
# For control variates. Steps that began with site 1 empty, and those with an entry; the same for a
# vacated site 1; steps that began with site L occupied; and those that began with the head of site
# 1's cluster within HEAD_REACH sites and short of site L, and those in which it hopped.
HEAD_REACH = 63
AT_THE_ENDS = ("empty", "entered", "vacated", "refilled", "could_exit", "head_free", "head_hopped")
END_COUNTS = len(AT_THE_ENDS)
EMPTY, ENTERED, VACATED, REFILLED, COULD_EXIT, HEAD_FREE, HEAD_HOPPED = range(END_COUNTS)
# The particles in each eighth of the chain, from site 1 on. They show where a jam sits.
PARTS = 8
IN_THE_PARTS = tuple(f"in_part_{part + 1}" for part in range(PARTS))
# Under a user's rule, which no reader may run: the first measured steps of replica 0, packed.
PICTURE, PICTURE_STEPS, PICTURE_SITES = "picture", 128, 64 * LANES
# If its first layer holds whole numbers: the same picture for each binary digit of their values.
PICTURED_VALUES, PICTURED_DIGITS = "pictured values", 4
# With shared noise under a rule: a number that names its coins for the whole chain, or 0 for none.
NOISE = "noise"
# A run in time counts the same things at each time, under names that begin so. It also has the
# moments and the histograms of the integrated counts, and two facts of the latest trajectory.
AT_TIMES = "at times: "
MOMENTS, HISTOGRAMS = AT_TIMES + "moments", AT_TIMES + "histograms"
INITIAL, SO_FAR = AT_TIMES + "initial", AT_TIMES + "so far"
# Under a table of moves: the tallies in each time bin, by their index. A replica then has several
# chains, and a few sums are also kept for each of them, with the rows `[time bin and chain]`.
TALLY, EACH_CHAIN = "tally {}", "each chain: "


class ScalarCounts(NamedTuple):
    """The sums behind the scalars of several blocks, as [slot, ..., replica]."""

    series: Words  # [time bin, one of BINNED]
    squares: NDArray[np.float64]  # the sum of the squared number of particles
    controls: Words  # [time bin, one of AT_THE_ENDS]; empty unless asked for
    sites: Words  # [1, one of SITE_COUNTS]
    parts: Words  # [time bin, one of IN_THE_PARTS]; empty unless `counts_parts`


class CurveCounts(NamedTuple):
    """The sums behind the curves of several blocks. One that is not measured is empty."""

    profile: Words  # [site - 1]
    clusters: Words  # [size], 0 to L
    gaps: Words
    largest_cluster: Words
    pairs: Words  # [distance]


@functools.cache
def is_for_a_curve(count: str) -> bool:
    """Whether a count is one of the large ones, which no decision about a point needs."""
    if count in (PICTURE, PICTURED_VALUES, HISTOGRAMS, INITIAL, SO_FAR):
        return True
    count = count.removeprefix(AT_TIMES)
    return count in CurveCounts._fields or count.startswith(ROWS_OF)


def is_at_times(count: str) -> bool:
    return count.startswith(AT_TIMES)


def counts_parts(point: Point) -> bool:
    return not known_of(point).relaxes_as_a_whole


def no_counts(
    sites: int,
    correlations: int = 0,
    controlled: bool = False,
    curves: Collection[str] = DEFAULT_CURVES,
    parts: bool = False,
    own: Iterable[Scalar | Curve] = (),
) -> Counts:
    rows = dict.fromkeys(BINNED, BINS) | dict.fromkeys(SITE_COUNTS, 1)
    if controlled:
        rows |= dict.fromkeys(AT_THE_ENDS, BINS)
    if parts:
        rows |= dict.fromkeys(IN_THE_PARTS, BINS)
    for name in curves:
        rows |= {one: CURVES[one].length(sites) for one in (name, *CURVES[name].needs)}
    if correlations:  # The connected correlation needs the profile.
        rows |= {"pairs": min(correlations + 1, sites), "profile": sites}
    floats = {"squares": 1}
    for one in own:
        of_its_type = rows if isinstance(one, StateProfile) else floats
        of_its_type[one.count] = one.length(sites) if isinstance(one, Curve) else BINS
    whole: Counts = {name: np.zeros((count, LANES), np.int64) for name, count in rows.items()}
    return whole | {name: np.zeros((count, LANES)) for name, count in floats.items()}


def stacked_zeros(model: Counts, slots: int) -> tuple[Counts, ScalarCounts, CurveCounts]:
    """Zeros for `slots` blocks with counts like these.

    It returns the same memory by name, and in the two forms that compiled code takes.
    """
    by_name: Counts = {}

    def side_by_side(names: tuple[str, ...]) -> Words:
        group = aligned_zeros(slots, len(model.get(names[0], ())), len(names), LANES)
        for place, name in enumerate(names):
            if name in model and model[name].dtype == group.dtype:
                by_name[name] = group[:, :, place]
        return group

    groups = (BINNED, AT_THE_ENDS, SITE_COUNTS, IN_THE_PARTS)
    series, controls, sites, parts = map(side_by_side, groups)
    for name in model.keys() - by_name.keys():
        by_name[name] = aligned_zeros(slots, *model[name].shape).view(model[name].dtype)
    unasked = aligned_zeros(slots, 0, LANES)
    return (
        {name: by_name[name] for name in model},
        ScalarCounts(series, by_name["squares"].reshape(slots, LANES), controls, sites, parts),
        CurveCounts(*(by_name.get(name, unasked) for name in CurveCounts._fields)),
    )
