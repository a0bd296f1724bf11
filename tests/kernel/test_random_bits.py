import math
from fractions import Fraction

import numba
import numpy as np
import pytest
from scipy import stats

from gtasep_mpi.kernel import LANES, random_bits
from gtasep_mpi.kernel import recipe as fields
from gtasep_mpi.kernel.random_bits import ROW, SPARE, seed_streams
from gtasep_mpi.model.parameters import Point

KEY = Point(0.6, 0.9, 10, 0.3, 0.4).key()


@numba.njit
def uniform(out, streams):
    random_bits.fill_uniform(out, streams)


@numba.njit
def bernoulli(out, streams, recipe, room):
    random_bits.fill_bernoulli(out, streams, recipe, room)


@numba.njit
def spare(streams, lane):
    return random_bits._spare_chance(streams, lane)


def numpy_sfc64(a, b, c, count):
    generator = np.random.SFC64()
    state = generator.state
    state["state"]["state"] = np.array([a, b, c, 1]).view(np.uint64)
    generator.state = state
    return generator.random_raw(count)


def draw(recipe, rows, seed=1):
    out = np.zeros(rows * ROW, np.int64)
    bernoulli(out, seed_streams(seed, KEY, 0), recipe, random_bits.room_for_bernoulli())
    return out.view(np.uint64)


def test_every_generator_is_numpys_sfc64():
    streams = seed_streams(7, KEY, 0)
    start, out = streams.copy(), np.zeros((2, 50 * ROW), np.int64)
    uniform(out[0], streams)
    uniform(out[1], streams)
    for column in range(ROW):
        expected = numpy_sfc64(*start[column:SPARE:ROW], 100)
        assert np.array_equal(out.view(np.uint64).reshape(100, ROW)[:, column], expected)
    for lane in range(LANES):
        expected = numpy_sfc64(*start[SPARE + lane :: LANES][:3], 20) >> 2
        assert [spare(streams, lane) for _ in range(20)] == expected.tolist()


def test_streams_differ_by_seed_point_and_replica():
    other = Point(0.6, 0.9, 10, 0.4, 0.3).key()
    keys = [(1, KEY, 0), (2, KEY, 0), (1 + 2**64, KEY, 0), (1, other, 0), (1, KEY, 8)]
    words = np.concatenate([seed_streams(*key)[: SPARE + 3 * LANES] for key in keys])
    assert len(set(words)) == len(words)


def test_a_replicas_bits_do_not_depend_on_the_others():
    recipe, outs = fields.recipe_for(0.6), []
    for first in (0, 1):
        outs.append(np.zeros(4000 * ROW, np.int64))
        bernoulli(outs[-1], seed_streams(1, KEY, first), recipe, random_bits.room_for_bernoulli())
    assert np.array_equal(outs[0].reshape(-1, LANES)[:, 1:], outs[1].reshape(-1, LANES)[:, :-1])


def probability_of(recipe):
    """What the integers of a recipe amount to, in exact arithmetic."""
    dense = Fraction(-int(recipe[fields.DIGITS]))
    for change in recipe[fields.DIGITS + 1 :][: recipe[fields.PLANES]]:
        dense = 1 - dense / 2 if change else dense / 2
    missed = Fraction(1)
    if slots := recipe[fields.SLOTS]:
        share = [Fraction((int(word) >> 32) + 2**31, 2**32) for word in recipe]
        leftover = 1 - share[fields.LAST_USED] - Fraction(1, 2**32)
        for places in range(1, fields.MOST_PLACES + 1):
            at_least = leftover * Fraction(int(recipe[fields.LEFTOVER + places - 1]), 2**62)
            if places <= slots:
                at_least += share[fields.AT_LEAST + places - 1]
            missed -= at_least * Fraction(31, 32) ** (places - 1) / 32
    unset = (1 - dense) * missed
    return unset if recipe[fields.INVERT] else 1 - unset


def test_recipes_are_exact_to_two_to_the_minus_sixty():
    random = np.random.default_rng(1)
    tiny = 10.0 ** -random.uniform(0, 25, 60)
    for probability in [0.0, 1.0, 0.5, 0.6, 0.99, 1e-6, *random.random(150), *tiny, *(1 - tiny)]:
        recipe = fields.recipe_for(float(probability))
        assert abs(probability_of(recipe) - Fraction(probability)) < Fraction(1, 2**60), probability


def test_zero_and_one_are_exact():
    assert not draw(fields.recipe_for(0.0), 100).any()
    assert not (~draw(fields.recipe_for(1.0), 100)).any()


@pytest.mark.parametrize("probability", [0.6, 0.99, 0.9, 0.35, 0.5078, 0.002, 1e-6])
def test_bits_have_their_probability_and_are_independent(probability):
    words = draw(fields.recipe_for(probability), 100_000)
    counts = np.bitwise_count(words)
    error = math.sqrt(probability * (1 - probability) / (64 * len(words)))
    assert abs(counts.mean() / 64 - probability) < 4 * error
    # Independent bits give binomial counts in a word, also when ANDed with any other word.
    for sample, chance in ((words, probability), (words[:-32:2] & words[33::2], probability**2)):
        expected = stats.binom.pmf(np.arange(65), 64, chance) * len(sample)
        seen = np.bincount(np.bitwise_count(sample), minlength=65)
        z = (seen - expected)[expected > 30] / np.sqrt(expected[expected > 30])
        assert np.abs(z).max() < 4.5
    if probability > 1e-3:
        each = np.array([(words >> np.uint64(bit) & np.uint64(1)).mean() for bit in range(64)])
        assert np.abs(each - probability).max() < 4.5 * 8 * error


def test_leftover_half_words_get_their_places():
    """A recipe in which every half word is left over, and takes exactly three places."""
    recipe = np.zeros(fields.LENGTH, np.int64)
    recipe[fields.SLOTS] = 1
    recipe[[fields.AT_LEAST, fields.LAST_USED]] = np.full(2, -(2**31), np.int32).view(np.int64)
    recipe[fields.LEFTOVER :][:3] = 2**62
    counts = np.bitwise_count(draw(recipe, 203).view(np.uint32))
    assert set(counts) == {1, 2, 3}
    assert abs(counts.mean() - 32 * (1 - (31 / 32) ** 3)) < 4 * stats.sem(counts)
