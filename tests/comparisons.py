"""Comparisons that tests in several folders make."""

import copy
import itertools
from collections import defaultdict

import numpy as np
from scipy import stats

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import pack, start_block, unpack
from gtasep_mpi.kernel.counts import IN_THE_PARTS, PARTS, no_counts
from gtasep_mpi.model import plain_step
from gtasep_mpi.model.observables import CURVES, DEFAULT_CURVES, with_errors
from gtasep_mpi.stepping.stack import Stack, alone

LENGTHS = [1, 2, 3, 33, 63, 64, 65, 127, 128, 200]


RATES = [
    (0.6, 0.99, 0.5, 0.7),
    (0.6, 0.6, 0.9, 0.4),
    (0.3, 0.0, 1.0, 1.0),
    (1.0, 1.0, 0.7, 0.9),
    (0.5, 1.0, 1.0, 0.8),
    (1.0, 0.4, 0.0, 1.0),
    (1e-6, 0.9, 1e-6, 0.5),
    (0.7, 1e-6, 0.6, 1e-6),
    (0.7, 0.9, 0.6, 0.0),
]


def kernels_draws(point, draws, step, lane, was):
    """The reference's decisions, read from the random bits that the kernel drew for this step."""
    at, last, sites, is_ring = step % draws.steps, (point.L - 1) // 64, point.L, point.is_ring
    has_many_rates, defect = point.has_many_rates, point.has_defects and point.defect_site
    heads, followers = draws.heads.item, draws.followers.item

    def decide(site, probability):
        if not is_ring and site in (0, sites):
            uniform = int(draws.ends[(2 * at + (site == 0)) * LANES + lane]) % 2**64
            return uniform < probability * 2**64
        word, bit = divmod(sites - site, 64)
        index = at * last + word
        if word == last:
            shared, part = divmod(at, 2**draws.sharing)
            index, bit = draws.steps * last + shared, bit + part * (64 >> draws.sharing)
        if has_many_rates:
            bits = followers if was[site % sites] else heads
            return bool(bits(index * LANES + lane) >> bit & 1)
        if site == defect:
            return int(draws.defect[at * LANES + lane]) % 2**64 < probability * 2**64
        if probability == point.p_m:
            return bool(followers(index * LANES + lane) >> bit & 1)
        assert not was[site % sites]
        return bool(heads(index // 2 * LANES + lane) >> (bit // 2 * 2 + index % 2) & 1)

    return decide


def pairs_in(chain, ring):
    sites, bits = len(chain), np.array(chain, int)
    middle = bits if ring else bits[sites // 4 : sites - sites // 4]
    return np.correlate(np.append(middle, bits * ring), middle)[:sites]


def assert_follows_the_reference(point, occupation, steps):
    block = start_block(point, 3, 0, pack(occupation))
    block.warmup, block.counts = 0, no_counts(point.L, correlations=70, parts=True)
    group, chains = alone(block), occupation.tolist()
    totals, sizes = np.zeros((2, LANES), int), defaultdict(list)
    curves = {name: np.zeros_like(block.counts[name]) for name in (*DEFAULT_CURVES, "pairs")}
    for step in range(steps):
        group.advance(step + 1)
        draws = group.room_to_draw(point)[0]
        for lane, was in enumerate(chains):
            now, left = plain_step.step(point, was, kernels_draws(point, draws, step, lane, was))
            chains[lane] = now
            clusters = plain_step.run_lengths(now, True, point.is_ring)
            totals[:, lane] += left, sum(now)
            curves["pairs"][:, lane] += pairs_in(now, point.is_ring)[: len(curves["pairs"])]
            sizes["clusters", lane] += clusters
            sizes["gaps", lane] += plain_step.run_lengths(now, False, point.is_ring)
            curves["largest_cluster"][max(clusters, default=0), lane] += 1
        assert unpack(block.lattice, point.L).tolist() == chains, (point, step)
        curves["profile"] += np.transpose(chains)
    for (name, lane), found in sizes.items():
        np.add.at(curves[name][:, lane], found, 1)
    for name, expected in curves.items():
        assert np.array_equal(block.counts[name], expected), (point, name)
    edges = np.arange(PARTS + 1) * point.L // PARTS
    in_parts = [curves["profile"][a:b].sum(axis=0) for a, b in itertools.pairwise(edges)]
    found = {name: counts.sum(axis=0) for name, counts in block.counts.items()}
    assert np.array_equal([found[name] for name in IN_THE_PARTS], in_parts)
    assert np.array_equal([found["exits"], found["particles"]], totals)
    if not point.is_ring:
        assert np.array_equal(found["heads"], curves["clusters"].sum(axis=0))


def assert_equal_to_lone_chains(points):
    generator = np.random.default_rng(points[0].L)
    blocks = [start_block(point, 1, 0, shared=True) for point in points]
    every = generator.choice([1, 3, 2000], len(points)).tolist()
    for block in blocks:
        block.warmup, block.counts = int(generator.integers(300)), no_counts(block.point.L, 3, True)
    copies, group = copy.deepcopy(blocks), Stack(blocks, every, tiled=True)
    for until in (*sorted(generator.integers(0, 2500, 4).tolist()), 2500):
        group.advance(until)
    for block, lone, stride in zip(blocks, copies, every, strict=True):
        lone.counts = no_counts(lone.point.L, 3)
        alone(lone, stride).advance(2500)
        assert np.array_equal(block.lattice, lone.lattice), block.point
        assert np.array_equal(block.streams, lone.streams)
        for name, counts in lone.counts.items():
            assert np.array_equal(block.counts[name], counts), (block.point, name)


CURVE_COLUMNS = with_errors(CURVES)


def everything(results):
    curves = [getattr(point, name, np.zeros(0)) for point in results for name in CURVE_COLUMNS]
    parts = [results._rows, *curves, *(point.replica_values for point in results)]
    return [part.tobytes() for part in parts]


def assert_within_errors(values, errors, expected, replicas):
    """Student's t at a level of 0.001 for the whole curve."""
    scores = np.abs(values - expected) / errors
    assert scores.max() < stats.t.isf(0.0005 / len(scores), replicas - 1)
