"""Transitions on cuts along alpha, along beta and along the diagonal."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gtasep_mpi.analysis.fitting.data import NotEnoughData, noise_labels, require_sizes
from gtasep_mpi.analysis.fitting.significance import CLEARLY
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.slices import other_rate
from gtasep_mpi.analysis.tasep import chain_length
from gtasep_mpi.analysis.tasep.brackets import Bracket, bracket, filling_bracket, still_rises
from gtasep_mpi.analysis.tasep.current_form import CurrentFitter, KindInDoubt
from gtasep_mpi.analysis.tasep.cuts import LEAST_VALUES, Cut, cuts_of, fullest
from gtasep_mpi.analysis.tasep.profile_curvature import FALLS, LEAST_SITES, fall
from gtasep_mpi.analysis.tasep.transitions import (
    CONTINUOUS,
    FILLING,
    FIRST_ORDER,
    Obstacle,
    Transition,
)
from gtasep_mpi.analysis.tasep.wall_form import fit_wall
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import joined, measured_curves
from gtasep_mpi.statistics.estimate import Estimate, weighted_mean
from gtasep_mpi.waiting import with_progress

_MOST_PROFILES = 4  # Those furthest beyond the transition; more would add little.


def transitions_along(plane: Results, along: str) -> Iterator[Transition]:
    """The transitions along one rate, at one p and p_m.

    First comes the end of the phase that this rate limits, and then each first-order cut.
    """
    cuts = cuts_of(plane, along)
    if cuts and plane["p_m"][0] == 1 and along == "alpha":
        together = _together(plane, cuts)
        yield Transition(together, FILLING, filling_bracket(together.points))
    cuts = [cut for cut in cuts if len(cut.sizes) > 1] or cuts[-1:]
    if len(level := _on_one_plateau(cuts)) > 1:
        pooled = transition_of(_together(plane, level))
        if pooled.kind == CONTINUOUS:
            yield pooled
            # Together they may be too precise for the form; the fullest then has a try alone.
            alone = None if pooled.fit else fullest(level)
            cuts = [c for c in cuts if c is alone or not any(c is other for other in level)]
    yield from map(transition_of, with_progress(cuts, f"cuts along {along}"))


def transitions_on_the_diagonal(plane: Results) -> Iterator[Transition]:
    """The transitions along alpha = beta, which lie at the higher of alpha_c and beta_c."""
    for cut in cuts_of(plane, "alpha", ("beta",)):
        if plane["p_m"][0] == 1:
            yield Transition(cut, FILLING, filling_bracket(cut.points))
            continue
        found = transition_of(cut)
        if not cut.known.has_the_papers_entrance and _is_dense_below(found):
            found = transition_of(Cut(cut.points, "beta", ("alpha",)))
        yield found


def transition_of(cut: Cut, kind: str | None = None, exponent: float | None = None) -> Transition:
    """The transition on a cut of usable points.

    `kind` and `exponent` overrule what the data say.
    """
    if cut.top.p_m == 1 and cut.along == "alpha":
        # A chain that stays full carries beta, whether or not a first-order line lies below.
        unfilled = cut.points["p_full"] < 1
        if len(set(cut.points["alpha"][unfilled])) < LEAST_VALUES:
            return Transition(cut, None, Bracket(0, math.inf), trouble="the chain is always full")
        cut = cut.where(unfilled)
    parts = cut.parts()
    richest = fullest(parts)
    lows, highs = np.sort([bracket(part) for part in parts], axis=0).T.tolist()
    # Pooled cuts vote, as the tightest of many bounds may be one that errs by chance.
    bounds = Bracket(lows[-1 - len(parts) // 3], highs[len(parts) // 3])
    kinds = (kind,) if kind else _kinds_allowed(richest, bounds.high)
    found = Transition(cut, kinds[0] if len(kinds) == 1 else None, bounds)
    long_sizes = [size for size in cut.sizes if size >= richest.least_size]
    if len(long_sizes) < min(len(cut.sizes), LEAST_SIZES):
        found = replace(found, size_needed=chain_length.size_needed(richest.top))
        if not chain_length.exit_limits(richest.top) and kinds != (FIRST_ORDER,):
            return replace(found, trouble=f"a collapse needs {LEAST_SIZES} long chains")
        found, long_sizes = replace(found, size_needed=0), cut.sizes
    if still_rises(richest):
        return replace(found, kind=None, trouble="the current still rises at the last value")
    if not kinds and math.isinf(bounds.high):
        return replace(found, trouble="no value is shown to lie above a transition")
    if not kinds and "profile" not in measured_curves(cut.points):
        return found.blocked_by(Obstacle.NO_PROFILE)
    if not kinds:
        return replace(found, trouble="the runs are too short to tell the kind of transition")
    try:
        return _fitted(found, cut.where(cut.points["L"] >= long_sizes[0]), kind, exponent)
    except NotEnoughData as error:
        return replace(found, trouble=str(error))


def _fitted(found: Transition, cut: Cut, asked: str | None, exponent: float | None) -> Transition:
    """Fit the current's form, and at a first-order transition also the wall's sharper one."""
    data, (low, high) = cut.data(), found.bracket
    require_sizes(data, LEAST_SIZES, "a collapse")
    if not low and not found.is_bracketed and high < cut.values[1]:
        raise NotEnoughData("the current has stopped rising by the first value")
    guess = (max(low, cut.values[0] / 2) + min(high, cut.values[-1])) / 2
    fitter = CurrentFitter(data, guess, chain_length.excess_length(cut.top), exponent)
    jumps = found.kind == FIRST_ORDER
    try:
        if jumps:
            fit = fitter.first_order()
        elif asked or cut.is_diagonal:
            symmetric = cut.is_diagonal and cut.known.has_the_papers_entrance
            fit = fitter.continuous(cut.is_diagonal, symmetric)
        else:  # The profile can still fall just beyond the triple point, so a fit may overrule it.
            fit, jumps = fitter.either()
        guess = fit["critical"].value
        found = found.with_fit(fit, FIRST_ORDER if jumps else CONTINUOUS)
    except KindInDoubt as error:
        found = replace(found, kind=None, trouble=str(error))
    except NotEnoughData as error:
        found = replace(found, trouble=str(error))
    if jumps and found.obstacle is not Obstacle.DISAGREEMENT:
        with contextlib.suppress(NotEnoughData):
            wall = fit_wall(cut.data("density"), guess, exponent or 1.0)
            return found.with_fit(wall, FIRST_ORDER, "density")
    return found


def _kinds_allowed(cut: Cut, above: float) -> tuple[str, ...]:
    """The kinds of transition that a cut may cross, by whether the other rate limits its top."""
    if math.isinf(above) and not cut.has_a_checked_shape:
        return ()  # The current may level off with no transition at all.
    if cut.is_diagonal:  # It has no plateau but the maximal current.
        return (CONTINUOUS,)
    if cut.top.p_m == 1:
        return (FIRST_ORDER,)
    if not chain_length.is_long(cut.top):
        if cut.is_short:
            return (CONTINUOUS,) if chain_length.neither_end_limits(cut.top) else ()
        return (FIRST_ORDER,)  # Only short gaps make such a chain long enough: the exit limits.
    if "profile" not in measured_curves(cut.points):
        return ()
    for size in reversed([size for size in cut.sizes if size >= max(cut.least_size, LEAST_SITES)]):
        line = cut.where(cut.points["L"] == size)
        beyond = int((line.values >= above).sum())
        if not beyond and (math.isfinite(above) or still_rises(line)):
            continue
        tops = list(line.points)[-min(beyond or 1, _MOST_PROFILES) :]
        found = _fall_of(tops, other_rate(cut.along))
        least, most = (found.value + sign * CLEARLY * found.error for sign in (-1, 1))
        if least > 0 and chain_length.flows_freely(tops[-1]):
            # Then only a fall at the cut's own end too is a sign of maximal current.
            own = _fall_of(tops, cut.along)
            if own.value < CLEARLY * own.error:
                continue
        if least > FALLS:
            return (CONTINUOUS,)
        if least <= 0 and most < FALLS:
            return (FIRST_ORDER,)
        if least > 0 and most < 1:
            return (CONTINUOUS, FIRST_ORDER)
    return ()


def _fall_of(tops: list[PointResult], end: str) -> Estimate:
    are_independent = len({*noise_labels(tops)}) == len(tops)
    return weighted_mean([fall(top, end) for top in tops], are_independent)


def _is_dense_below(found: Transition) -> bool:
    """Whether the phase that the cut leaves is denser than its top, so that the exit limited it."""
    cut = found.cut
    last = cut.points.subset(cut.points[cut.along] == max(found.bracket.low, cut.values[0]))
    return bool(last["density"][-1] > cut.top.density)


def _together(plane: Results, cuts: list[Cut]) -> Cut:
    return Cut(joined(plane, (cut.points for cut in cuts)), cuts[0].along)


def _on_one_plateau(cuts: list[Cut]) -> list[Cut]:
    """The cuts that end as high as any, to within a third of the finite-size excess."""
    if not cuts or cuts[0].top.p_m == 1:
        return []
    cuts = [cut for cut in cuts if not still_rises(cut)]
    tops = [cut.points.subset(cut.points[cut.along] == cut.values[-1]) for cut in cuts]
    sizes = [size for top in tops for size in top["L"].tolist()]
    if not sizes:
        return []
    size = max(sizes, key=lambda size: (sizes.count(size), -size))
    ends = [
        (cut, top.point(L=size)) for cut, top in zip(cuts, tops, strict=True) if size in top["L"]
    ]
    best = max((end for _, end in ends), key=lambda end: end.current)
    least = best.current * (1 - chain_length.excess_length(best) / (2 * size))
    return [cut for cut, end in ends if end.current + CLEARLY * 2**0.5 * end.current_err > least]
