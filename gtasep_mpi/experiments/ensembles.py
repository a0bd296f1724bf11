"""Experiments on many replicas, on all cores. No result depends on the number of threads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.experiments.chains import Chain, chain_of
from gtasep_mpi.experiments.pacing import Pace, paced
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import NEVER, pack, unpack, words_for
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.checks import checked_count
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.starts import NAMED_STARTS, named_start
from gtasep_mpi.rules.starts import whole_start
from gtasep_mpi.statistics.replicas import mean_and_error
from gtasep_mpi.statistics.running import RunningSums
from gtasep_mpi.stepping.cores import allowed_cores
from gtasep_mpi.stepping.layers import packed
from gtasep_mpi.theory.gap_walk import checked_site
from gtasep_mpi.user_code.blame import Misuse

Answer = TypeVar("Answer")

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
    L: int | None = None,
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
    rule: Any = None,
    **more: Any,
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
        rule: Your own, as for `simulate`. The times are then between the events that its
            `current` counts, which must be whole numbers, and there is no `site`.
        **more: `boundary`, `p_defect`, `bonds` and the other keys for rates that vary, or the
            rule's parameters, as in a config.

    Returns:
        The distribution of those times.

    Example:
        >>> experiments.headways(**chain, warmup=10_000, longest=20).probability.shape
        (21,)
    """
    given = dict(p=p, p_m=p_m, L=L, alpha=alpha, beta=beta, refill=refill, density=density, **more)
    chain = chain_of(rule, seed, given)
    site = _site_to_watch(chain.point, site)
    warmup, longest = checked_count("warmup", warmup, 0), checked_count("longest", longest)
    steps = checked_count("steps", steps, longest + 1)
    beyond = pack(np.tile(np.arange(chain.point.L) >= site, (LANES, 1))).view(np.uint64)

    def count(number: int, pace: Pace) -> Floats:
        pace.advance(block := chain.block(number), warmup)
        counts, last = np.zeros((LANES, longest + 2)), np.full(LANES, -NEVER)
        before, done = block.lattice[: len(beyond)], 0
        for after, exits in pace.watch(block, steps):
            if (exits % 1).any() or (exits < 0).any():
                raise InputError(f"{chain.model.title} counts no events: its current is not whole")
            # Whoever crosses the bond is still beyond it, or has left.
            frames = np.concatenate([before[None], after]).view(np.uint64)
            held = np.bitwise_count(frames & beyond).sum(axis=1, dtype=int)
            for lane, crossed in enumerate((np.diff(held, axis=0) + exits.astype(int)).T):
                times = np.append(last[lane], np.repeat(done + np.arange(len(after)), crossed))
                headway = np.minimum(np.diff(times), longest + 1)
                counts[lane] += np.bincount(headway, minlength=longest + 2)
                last[lane] = times[-1]
            before, done = after[-1], done + len(after)
        return counts

    counts = np.concatenate(list(_over_blocks(count, chain, warmup + steps, replicas, threads)))
    if not (crossings := counts.sum(axis=1, keepdims=True)).any():
        raise InputError(f"no particle left site {site} in {steps} steps")
    # A headway of t fits into the run at only steps - t places.
    counts = counts[:, :-1] * steps / (steps - np.arange(longest + 1))
    share = counts.sum(axis=0) / crossings.sum()
    variances = (counts - share * crossings).var(axis=0, ddof=1)
    return Headways(*mean_and_error(counts.sum(axis=0), variances, len(counts), crossings.mean()))


def _site_to_watch(point: Point, site: int | None) -> int:
    if known_of(point).conserves_particles:
        return point.middle_site if site is None else checked_site(site, 1, point.L)
    if site is not None:
        raise InputError(f"with {point.novelty}, only what `current` counts is known; give no site")
    return point.L


def evolve(
    start: str | ArrayLike | Mapping[str, ArrayLike] | None,
    times: Sequence[int],
    *,
    p: float | None = None,
    p_m: float | None = None,
    L: int | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    density: float | None = None,
    refill: str | float = "paper",
    replicas: int = 1000,
    keep: bool = False,
    seed: int = 0,
    threads: int | None = None,
    rule: Any = None,
    **more: Any,
) -> Evolution:
    """Follow many replicas from one start, and get the hops across every bond.

    A run in time, which is `simulate` with `times`, gives far more: the same chains, with
    fluctuations, your own observables and a file. Only this function can return configurations.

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
        rule: Your own, as for `simulate`. The start is then that of its first layer, or a dict of
            layers, or None for the one start that the rule has. Of the integrated current, only
            the last entry is known: the total of what its `current` counts.
        **more: `boundary`, `p_defect`, `bonds` and the other keys for rates that vary, or the
            rule's parameters, as in a config.

    Returns:
        The profile and the integrated current at each time.

    Example:
        >>> experiments.evolve("step", [10, 20], **chain).profile.shape
        (2, 100)
    """
    given = dict(p=p, p_m=p_m, L=L, alpha=alpha, beta=beta, refill=refill, density=density, **more)
    if rule is None and alpha is None and beta is None and density is None and L is not None:
        given["density"] = _occupation(start, checked_count("L", L), None).mean()
    chain = chain_of(rule, seed, given)
    sites, lattice = chain.point.L, _lattice(start, chain, is_counted=density is not None)
    stops = tuple(checked_count("a time", time, 0) for time in np.ravel(times).tolist())
    if not stops or any(np.diff(stops) <= 0):
        raise InputError("times must be one or more numbers of steps that rise")

    def run(number: int, pace: Pace) -> tuple[NDArray[np.bool_], Floats]:
        block = chain.block(number, lattice)
        frames, exits = [block.lattice], []
        for stop in stops:
            exits.append(pace.advance(block, stop))
            frames.append(block.lattice)
        occupation = unpack(np.array(frames)[:, : words_for(sites)], sites)
        gained = occupation[1:, :, ::-1].astype(float) - occupation[0, :, ::-1]
        if not known_of(chain.point).conserves_particles:
            gained[:] = math.nan
        crossed = np.cumsum(np.dstack([np.cumsum(exits, axis=0), gained]), axis=-1)[..., ::-1]
        return occupation[1:], crossed

    kept, sums = [], RunningSums()
    for occupation, crossed in _over_blocks(run, chain, stops[-1], replicas, threads):
        sums.add(np.dstack([occupation, crossed]).swapaxes(0, 1))
        if keep:
            kept.append(occupation)
    grains = np.ones(2 * sites + 1)
    grains[-1] = known_of(chain.point).conserves_particles  # A rule may count in any unit.
    (profile, current), (profile_err, current_err) = (
        np.split(array, [sites], 1) for array in sums.estimates(grains=grains)
    )
    return Evolution(
        stops, profile, profile_err, current, current_err, np.hstack(kept) if keep else None
    )


def _lattice(start: Any, chain: Chain, is_counted: bool) -> Words | None:
    """The lattice for an experiment's `start`, or None for the model's own.

    If it `is_counted`, it must have the ring's number of particles.
    """
    point, types = chain.point, chain.model.layer_types
    if start is None:
        if not chain.model.has_one_start:
            raise InputError(f"give a start, as {chain.model.title} has two")
        return None
    if isinstance(start, str) or (
        list(types.values()) == ["bool"] and not isinstance(start, Mapping)
    ):
        start = _occupation(start, point.L, point.particles if is_counted else None)
    try:
        layers = whole_start(start, types, point.L)
    except Misuse as error:
        raise InputError(f"this is no start: {error}") from None
    return packed({name: np.tile(layer, (LANES, 1)) for name, layer in layers.items()}, types)


def _occupation(start: Any, sites: int, particles: int | None) -> NDArray[np.bool_]:
    is_named = isinstance(start, str) and start in NAMED_STARTS
    given = named_start(start, sites, particles) if is_named else np.asarray(start)
    if given.shape != (sites,) or not np.isin(given, (0, 1)).all():
        raise InputError(f"the start must be {', '.join(NAMED_STARTS)}, or {sites} zeros and ones")
    if particles not in (None, given.sum()):
        raise InputError(
            f"the start has {given.sum():.0f} particles, but density asks for {particles}"
        )
    return given.astype(bool)


def _over_blocks(
    work: Callable[[int, Pace], Answer],
    chain: Chain,
    steps: int,
    replicas: int,
    threads: int | None,
) -> Iterator[Answer]:
    blocks = math.ceil(checked_count("replicas", replicas) / LANES)
    threads = allowed_cores() if threads is None else checked_count("threads", threads)
    with paced(chain, blocks * steps) as pace, ThreadPoolExecutor(threads) as pool:
        try:
            for first in range(0, blocks, _BLOCKS_AT_ONCE):
                numbers = range(first, min(first + _BLOCKS_AT_ONCE, blocks))
                yield from pool.map(work, numbers, itertools.repeat(pace))
        finally:
            pace.stop()
