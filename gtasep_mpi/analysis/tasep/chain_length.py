"""Whether a chain is long enough to show its phase, judged from its clusters and gaps.

A chain that is shorter than its clusters imitates p_m = 1, whose transition lies elsewhere. Its
current can then be level in L, or fall as a power, and still be far from the limit.
"""

from __future__ import annotations

import math

from gtasep_mpi.analysis.fitting.significance import CLEARLY
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import OPEN
from gtasep_mpi.results import PointResult
from gtasep_mpi.results.parts import holds_curve, model_point

# In cluster lengths. Corrections to scaling go as cluster length / L, so fits can follow them from
# the first on, and are sharp by the second.
LONG = 2.0
AMPLE = 8.0
# At alpha_c a short chain holds up to 4 cluster lengths, and at beta_c up to 3 walk lengths. One
# that holds this many is therefore inside the phase that this rate limits.
_INSIDE = 6.0
# At the transition a chain holds over 0.75 walk lengths, and as many again for each cluster length.
_GAPS_ESCAPE = 0.5
_FREE_FLOW = 0.12  # of the steps, in which a particle stands still
_LEAST_DELAY = 0.02  # Motion at p = 1 has none, yet the ends still cost some current.


def cluster_count(point: PointResult) -> float:
    # A combination that an older version saved has only the curve.
    return float(point.clusters.sum()) if holds_curve(point, "clusters") else point.cluster_count


def _gap_count(point: PointResult) -> float:
    if holds_curve(point, "gaps"):
        return float(point.gaps.sum())
    # Gaps and clusters alternate.
    at_the_ends = 1 - point.rho_first - point.rho_last if point.particles == OPEN else -point.p_full
    return cluster_count(point) + at_the_ends


def cluster_length(point: PointResult) -> float:
    """The number of particles for each break between two clusters.

    Unlike the mean size of a cluster, this can exceed L, so a short chain still tells it roughly.
    """
    clusters = cluster_count(point)
    # Without the curve, the least chance of an empty chain, which errs towards long clusters.
    knows = holds_curve(point, "largest_cluster")
    breaks = clusters - (1 - (point.largest_cluster[0] if knows else max(1 - clusters, 0)))
    return 0.0 if not clusters else point.density * point.L / breaks if breaks > 1e-9 else math.inf


def walk_length(point: PointResult, errors: float = CLEARLY) -> float:
    """The sites that a gap crosses before it closes, moved up by this many of its errors.

    A gap's width is a random walk, so this goes as the square of the mean width. At the transition
    to maximal current it equals the cluster length, and in the high-density phase it is shorter.
    """
    gaps = _gap_count(point)
    seen = gaps * point.samples * point.replicas
    if seen <= errors**2:
        return math.inf if errors > 0 else 0.0
    width = (1 - point.density) * point.L / gaps * (1 + errors / math.sqrt(seen))
    return 2 * width**2 / _delay(point)


def excess_length(point: PointResult) -> float:
    """The length l such that a chain at maximal current carries a share 1.5 l / L too much.

    It is good to about a third, and is only ever used as a scale. The first estimate is a rule of
    thumb for small clusters. The second holds as p_m nears 1, where a few wide gaps near the ends
    would spoil the first.
    """
    from_holes = 0.6 * _delay(point) ** 0.7 / max(1 - point.density, 1e-3)
    clusters = min(cluster_length(point), point.L)
    return float(max(from_holes, math.sqrt(2 * max(clusters - 1, 0) / (9 * _delay(point)))))


def flows_freely(point: PointResult) -> bool:
    """Whether particles seldom stand still, as near p = 1.

    The clusters that enter then take long to dissolve, so the profile falls behind the entrance
    even where the entrance limits the current.
    """
    return _delay(point) < _FREE_FLOW


def is_long(point: PointResult) -> bool:
    return LONG * cluster_length(point) <= point.L


def least_size(point: PointResult) -> float:
    """The L from which chains show this point's phase. At p_m = 1 there is nothing to imitate."""
    if point.p_m == 1:
        return 0.0
    return min(LONG * cluster_length(point), size_for_the_exit(point))


def least_size_of_a_series(longest: PointResult, observable: str) -> float:
    """The smallest L that a fit of this observable may use, given the longest chain of a series.

    Where the exit surely limits the longest chain, the shorter ones have no other phase. Elsewhere,
    clusters merge as they leave the entrance until breaks balance that, and a pair of particles
    goes about 1 / (1 - p_m) sites before it breaks. Only the current is blind to this.
    """
    if not known_of(model_point(longest)).follows_the_papers_rules:
        return 0.0
    if longest.p_m == 1 or (exit_limits(longest) and not is_long(longest)):
        return 0.0
    coarsens = observable not in ("current", "p_full") and longest.particles == OPEN
    if coarsens:
        return max(least_size(longest), 1 / (1 - longest.p_m))
    return least_size(longest)


def size_for_the_exit(point: PointResult) -> float:
    """The L from which gaps close long before they have crossed the chain."""
    return _INSIDE * walk_length(point)


def exit_limits(point: PointResult) -> bool:
    """Whether a short chain is surely in the high-density phase."""
    return size_for_the_exit(point) <= point.L


def entrance_limits(point: PointResult) -> bool:
    """Whether the entrance lets in far more gaps than a short chain has at maximal current."""
    return _INSIDE * cluster_length(point) <= point.L


def neither_end_limits(point: PointResult) -> bool:
    """Whether a short chain is surely at maximal current.

    Fewer gaps then enter than open by themselves, and those grow as they go.
    """
    if not known_of(model_point(point)).has_the_papers_entrance:
        return False
    clusters = cluster_length(point)
    if not 0 < clusters < math.inf or (1 - point.rho_first) * clusters > 1:
        return False
    return bool(_GAPS_ESCAPE * walk_length(point, -CLEARLY) * (1 + point.L / clusters) > point.L)


def size_needed(point: PointResult, least: float = 0) -> int:
    """A round L that holds ample clusters. A chain that never broke can only ask for far more."""
    breaks_seen_once = point.L * point.samples * point.replicas
    size = max(
        min(max(AMPLE * cluster_length(point), least), AMPLE * breaks_seen_once), 2 * point.L
    )
    return int(float(f"{size:.2g}"))


def too_short(size: int) -> str:
    return (
        "the clusters are too long for these chains, which imitate p_m = 1; "
        f"add sizes up to L = {size} or more"
    )


def _delay(point: PointResult) -> float:
    """The share of steps in which a particle stands still."""
    return max(1 - point.current / max(point.density, 1e-300), _LEAST_DELAY)
