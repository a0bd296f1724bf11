"""Watching the real kernel step by step: space-time pictures, and what becomes of a single gap."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.experiments.chains import chain_of
from gtasep_mpi.experiments.pacing import paced
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import Block, pack, start_block, unpack
from gtasep_mpi.model.checks import checked_count
from gtasep_mpi.model.parameters import Point, checked_point
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.stepping.steps import PapersSteps
from gtasep_mpi.theory.gap_walk import checked_site
from gtasep_mpi.waiting import with_progress

_MOST_FRAMES = 1024


def space_time(
    *,
    p: float | None = None,
    p_m: float | None = None,
    L: int | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    density: float | None = None,
    steps: int,
    warmup: int,
    seed: int = 0,
    refill: str | float | None = None,
    rule: Any = None,
    **more: Any,
) -> NDArray[np.bool_]:
    """Record one chain, which starts empty, step by step.

    Args:
        p, p_m, L, alpha, beta, refill: As in a config.
        density: In place of alpha and beta, for a ring.
        steps: The steps to record.
        warmup: The steps before that.
        seed: As in a config. The chain is replica 0 of that sweep.
        rule: Your own, as for `simulate`. The chain then begins with its first start, and the
            picture shows where its first layer is not 0.
        **more: `boundary`, `p_defect`, `bonds` and the other keys for rates that vary, or the
            rule's parameters, as in a config.

    Returns:
        `occupation[step, site - 1]`, which is true where a particle is.

    Example:
        >>> experiments.space_time(**chain, steps=50, warmup=1000).shape
        (50, 100)
    """
    steps, warmup = checked_count("steps", steps), checked_count("warmup", warmup, 0)
    given = dict(p=p, p_m=p_m, L=L, alpha=alpha, beta=beta, refill=refill, density=density, **more)
    chain = chain_of(rule, seed, given)
    with paced(chain, warmup + steps) as pace:
        pace.advance(block := chain.block(0), warmup)
        slices = (frames[..., :1] for frames, _ in pace.watch(block, steps))
        return np.concatenate([unpack(frames, chain.point.L)[:, 0] for frames in slices])


def gap_appearances(
    *, p: float, p_m: float, L: int, alpha: float, beta: float, trials: int = 100_000, seed: int = 0
) -> list[Estimate]:
    """Measure how often one step opens a gap at each site of a full chain.

    Args:
        p, p_m, L, alpha, beta: As in a config.
        trials, seed: How often to try, and with which random numbers.

    Returns:
        An estimate, with a `value` and an `error`, for each site from 1 to L.

    Example:
        >>> round(experiments.gap_appearances(**chain)[-1].value, 2)
        0.09
    """
    point = checked_point(p, p_m, L, alpha, beta)
    holes = sum((~after).sum(axis=0) for after in _single_steps(point, None, trials, seed))
    return [_share(int(count), trials) for count in np.ravel(holes)]


def gap_first_step(
    *, p: float, p_m: float, L: int, beta: float, site: int, trials: int = 100_000, seed: int = 0
) -> dict[str, Estimate]:
    """Measure the fate of a lone gap of one site in the next step.

    Args:
        p, p_m, L, beta: As in a config.
        site: From 2 to L - 1.
        trials, seed: How often to try, and with which random numbers.

    Returns:
        Estimates of the probabilities to "shrink", "stay" and "grow".

    Example:
        >>> found = experiments.gap_first_step(p=0.6, p_m=1, L=100, beta=0.5, site=50)
        >>> round(found["grow"].value, 2)
        0.2
    """
    point = checked_point(p, p_m, L, 1, beta)
    site = checked_site(site, 2, point.L - 1)
    widths = np.zeros(3, int)
    for after in _single_steps(point, site, trials, seed):
        # Its own site fills if the left edge moves; the next one empties if the right edge does.
        widths += np.bincount((~after[:, site - 1 : site + 1]).sum(axis=1), minlength=3)
    names = ("shrink", "stay", "grow")
    return {name: _share(int(count), trials) for name, count in zip(names, widths, strict=True)}


def gap_lifetime(*, p: float, L: int, beta: float, trials: int = 10_000, seed: int = 0) -> Estimate:
    """Measure how long a gap at site 1 lasts, at p_m = 1 and alpha = p.

    Args:
        p, L, beta: As in a config.
        trials, seed: How often to try, and with which random numbers.

    Returns:
        An estimate of the mean number of steps until the chain is full again.

    Example:
        >>> round(experiments.gap_lifetime(p=0.6, L=100, beta=0.3).value)
        3
    """
    point = checked_point(p, 1, L, p, beta)
    maker, block, start = _prepare_trials(point, 1, trials, seed)
    lifetimes = np.zeros((_rounds(trials), LANES))
    for row in with_progress(lifetimes, "trials"):
        block.lattice, frames = start, 8
        while (alive := ~_occupations(maker, block, frames).all(axis=2)).any():
            row += alive.sum(axis=0)  # A full chain stays full.
            frames = min(2 * frames, _MOST_FRAMES)
    error = lifetimes.std(ddof=1) / math.sqrt(lifetimes.size)
    return Estimate(float(lifetimes.mean() + 1), float(error))


def _single_steps(
    point: Point, gap: int | None, trials: int, seed: int
) -> Iterator[NDArray[np.bool_]]:
    maker, block, start = _prepare_trials(point, gap, trials, seed)
    for _ in with_progress(range(_rounds(trials)), "trials"):
        block.lattice = start
        yield _occupations(maker, block, 1)[0]


def _prepare_trials(
    point: Point, gap: int | None, trials: int, seed: int
) -> tuple[PapersSteps, Block, NDArray[np.int64]]:
    """What makes the steps, a block, and the start of each trial: a full chain but for `gap`."""
    checked_count("trials", trials)
    start = pack(np.tile(np.arange(1, point.L + 1) != gap, (LANES, 1)))
    block = start_block(point, checked_count("seed", seed, 0), 0)
    return PapersSteps(), block, start


def _occupations(maker: PapersSteps, block: Block, steps: int) -> NDArray[np.bool_]:
    """Make more steps, and return `occupation[step, replica, site - 1]` after each."""
    return unpack(maker.make(block, steps, np.arange(steps))[0], block.point.L)


def _rounds(trials: int) -> int:
    return math.ceil(checked_count("trials", trials) / LANES)


def _share(count: int, trials: int) -> Estimate:
    made = _rounds(trials) * LANES
    error = math.sqrt(max(count * (1 - count / made), 1)) / made
    return Estimate(count / made, error if count else math.nan)
