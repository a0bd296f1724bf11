"""Experiments on many replicas, on all cores. No result depends on the number of threads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.experiments.pacing import Pace, paced
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import NEVER, pack, start_block, unpack
from gtasep_mpi.kernel.cores import allowed_cores
from gtasep_mpi.kernel.stack import alone, load_kernel
from gtasep_mpi.model.checks import checked_count
from gtasep_mpi.model.parameters import ChainKeywords, checked_point
from gtasep_mpi.statistics.replicas import Floats, mean_and_error
from gtasep_mpi.theory.gap_walk import checked_site

Outcome = TypeVar("Outcome")

_BLOCKS_AT_ONCE = 256


@dataclass(frozen=True)
class Headways:
    """What `headways` returns.

    Attributes:
        probability: Entry t is the probability that a particle crosses the bond t steps after
            the last.
        probability_err: Its standard error.
    """

    probability: Floats
    probability_err: Floats


@dataclass(frozen=True)
class Evolution:
    """What `evolve` returns. The first axis of each array is the time.

    Attributes:
        times: The numbers of steps.
        profile: Entry i - 1 is the density at site i.
        profile_err: Its standard error.
        integrated_current: Entry i is the number of hops so far from site i to i + 1.
        integrated_current_err: Its standard error.
        occupation: By time, replica and site, if it was to be kept; otherwise None.
    """

    times: tuple[int, ...]
    profile: Floats
    profile_err: Floats
    integrated_current: Floats
    integrated_current_err: Floats
    occupation: NDArray[np.bool_] | None


def headways(
    *,
    p: float | None = None,
    p_m: float | None = None,
    L: int,
    alpha: float | None = None,
    beta: float | None = None,
    density: float | None = None,
    refill: str | float = "paper",
    site: int | None = None,
    warmup: int,
    steps: int = 100_000,
    longest: int = 100,
    replicas: int = 32,
    seed: int = 0,
    threads: int | None = None,
    **more: Unpack[ChainKeywords],
) -> Headways:
    """Measure the times between particles that leave a site.

    Args:
        p, p_m, L, alpha, beta, refill: As in a config.
        density: In place of alpha and beta, for a ring.
        site: The site to watch. By default it is the middle one.
        warmup: The steps before measuring. Whether they were enough is not tested.
        steps: The steps measured.
        longest: The longest time that gets a probability.
        replicas, seed, threads: As for `simulate`. No result depends on the threads.
        **more: `boundary`, `p_defect`, `bonds` and the other keys for rates that vary, as in a
            config.

    Returns:
        The distribution of those times.

    Example:
        >>> experiments.headways(**chain, warmup=10_000, longest=20).probability.shape
        (21,)
    """
    point = checked_point(p, p_m, L, alpha, beta, refill, density, **more)
    site = point.middle_site if site is None else checked_site(site, 1, point.L)
    warmup, longest = checked_count("warmup", warmup, 0), checked_count("longest", longest)
    steps, seed = checked_count("steps", steps, longest + 1), checked_count("seed", seed, 0)
    beyond = pack(np.tile(np.arange(point.L) >= site, (LANES, 1))).view(np.uint64)

    def count(number: int, pace: Pace) -> Floats:
        stack = alone(block := start_block(point, seed, number))
        pace.advance(stack, warmup)
        counts, last = np.zeros((LANES, longest + 2)), np.full(LANES, -NEVER)
        before = block.lattice
        for after in pace.trajectory(stack, steps):
            frames = np.concatenate([before[None], after[:, :-1]]).view(np.uint64)
            before, done = block.lattice, block.clock - warmup - len(after)
            # Whoever crosses the bond is still beyond it, or has left.
            held = np.bitwise_count(frames & beyond).sum(axis=1, dtype=int)
            for lane, crossed in enumerate((np.diff(held, axis=0) + after[:, -1]).T):
                times = np.append(last[lane], done + np.flatnonzero(crossed))
                counts[lane] += np.bincount(
                    np.minimum(np.diff(times), longest + 1), None, longest + 2
                )
                last[lane] = times[-1]
        return counts

    counts = np.concatenate(list(_over_blocks(count, warmup + steps, replicas, threads)))
    if not (crossings := counts.sum(axis=1, keepdims=True)).any():
        raise InputError(f"no particle left site {site} in {steps} steps")
    # A headway of t fits into the run at only steps - t places.
    counts = counts[:, :-1] * steps / (steps - np.arange(longest + 1))
    share = counts.sum(axis=0) / crossings.sum()
    variances = (counts - share * crossings).var(axis=0, ddof=1)
    return Headways(*mean_and_error(counts.sum(axis=0), variances, len(counts), crossings.mean()))


def evolve(
    start: str | ArrayLike,
    times: Sequence[int],
    *,
    p: float | None = None,
    p_m: float | None = None,
    L: int,
    alpha: float | None = None,
    beta: float | None = None,
    density: float | None = None,
    refill: str | float = "paper",
    replicas: int = 1000,
    keep: bool = False,
    seed: int = 0,
    threads: int | None = None,
    **more: Unpack[ChainKeywords],
) -> Evolution:
    """Follow many replicas from one start.

    Args:
        start: "empty", "full", "step", "alternating", or L zeros and ones. A step fills the
            left half, and an alternating start the odd sites. With a `density`, they are one
            cluster and an even spread of that many particles.
        times: The numbers of steps after which to measure, rising.
        p, p_m, L, alpha, beta, refill: As in a config.
        density: In place of alpha and beta, for a ring. Without all three, the chain is a ring
            with the particles of the start.
        keep: Whether to return every replica's configurations too.
        replicas, seed, threads: As for `simulate`. No result depends on the threads.
        **more: `boundary`, `p_defect`, `bonds` and the other keys for rates that vary, as in a
            config.

    Returns:
        The profile and the integrated current at each time.

    Example:
        >>> experiments.evolve("step", [10, 20], **chain).profile.shape
        (2, 100)
    """
    is_left_to_the_start = alpha is None and beta is None and density is None
    point = checked_point(
        p, p_m, L, alpha, beta, refill, 0 if is_left_to_the_start else density, **more
    )
    initial = _occupation(start, point.L, None if density is None else point.particles)
    point = replace(point, particles=int(initial.sum())) if point.is_ring else point
    stops = tuple(checked_count("a time", time, 0) for time in np.ravel(times).tolist())
    if not stops or any(np.diff(stops) <= 0):
        raise InputError("times must be one or more numbers of steps that rise")
    lattice, seed = pack(np.tile(initial, (LANES, 1))), checked_count("seed", seed, 0)

    def run(number: int, pace: Pace) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        stack = alone(block := start_block(point, seed, number, lattice), NEVER // 2)
        block.warmup, frames, exits = 0, [], []
        for stop in stops:
            pace.advance(stack, stop)
            frames.append(block.lattice)
            exits.append(block.counts["exits"].sum(axis=0))
        occupation = unpack(np.array(frames), point.L)
        gained = occupation[..., ::-1].astype(int) - initial[::-1]
        crossed = np.cumsum(np.dstack([np.array(exits), gained]), axis=-1)[..., ::-1]
        return occupation, crossed

    kept, count = [], 0
    origin = sums = squares = np.zeros(())
    for occupation, crossed in _over_blocks(run, stops[-1], replicas, threads):
        values = np.dstack([occupation, crossed]).astype(float)
        origin = origin if count else values[:, :1]  # lest the squares cancel
        sums, squares = (
            sums + (values - origin).sum(axis=1),
            squares + ((values - origin) ** 2).sum(axis=1),
        )
        count += LANES
        if keep:
            kept.append(occupation)
    variances = np.maximum(squares - sums**2 / count, 0) / (count - 1)
    means, errors = mean_and_error(sums + count * origin[:, 0], variances, count, 1)
    (profile, current), (profile_err, current_err) = (
        np.split(a, [point.L], 1) for a in (means, errors)
    )
    return Evolution(
        stops, profile, profile_err, current, current_err, np.hstack(kept) if keep else None
    )


def _occupation(start: str | ArrayLike, sites: int, particles: int | None) -> NDArray[np.bool_]:
    index = np.arange(sites)
    named = {
        "empty": index < 0,
        "full": index >= 0,
        "step": index < sites // 2,
        "alternating": index % 2 == 0,
    }
    if particles is not None:
        named["step"] = index < particles
        named["alternating"] = np.isin(index, np.arange(particles) * sites // max(particles, 1))
    given = np.asarray(named.get(start, ()) if isinstance(start, str) else start)
    if given.shape != (sites,) or not np.isin(given, (0, 1)).all():
        raise InputError(f"the start must be {', '.join(named)}, or {sites} zeros and ones")
    if particles not in (None, given.sum()):
        raise InputError(
            f"the start has {given.sum():.0f} particles, but density asks for {particles}"
        )
    return given.astype(bool)


def _over_blocks(
    work: Callable[[int, Pace], Outcome], steps: int, replicas: int, threads: int | None
) -> Iterator[Outcome]:
    blocks = math.ceil(checked_count("replicas", replicas) / LANES)
    threads = allowed_cores() if threads is None else checked_count("threads", threads)
    load_kernel(tiled=False)  # Here, as compiling on another thread could not be interrupted.
    with paced(blocks * steps) as pace, ThreadPoolExecutor(threads) as pool:
        try:
            for first in range(0, blocks, _BLOCKS_AT_ONCE):
                numbers = range(first, min(first + _BLOCKS_AT_ONCE, blocks))
                yield from pool.map(work, numbers, itertools.repeat(pace))
        finally:
            pace.stop()
