"""The parts of the method, each against a plain statement of what it must do."""

import copy
from fractions import Fraction

import numpy as np
import pytest
from master_equation import CONTACT, TWO_SPECIES, move, open_tasep, random_table
from scipy import stats

from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.kernel.counts import no_counts
from gtasep_mpi.rules.moves import plan
from gtasep_mpi.rules.moves.compiled.rings import CHAINS
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.stepping.layers import of_each_chain, packed, unpacked
from gtasep_mpi.stepping.steps import NO_STEPS


def parts_of(keys):
    sweep = sweep_from(keys)
    (point,) = sweep.efforts
    return point, stepper_of(sweep.method.catalogue.model, sweep.code), sweep.method


def states_in(lattices, stepper, sites):
    chains = of_each_chain(lattices, CHAINS)
    return unpacked(chains, stepper.model.layer_types, sites)["state"]


def block_of(point, stepper, states):
    lattice = packed({"state": states}, stepper.model.layer_types).reshape(-1, LANES)
    return start_block(point, 0, 0, lattice)


@pytest.mark.parametrize("sites", [2, 3, 61, 63, 64, 65, 127, 128, 200, 4097])
@pytest.mark.parametrize(("highest", "ring"), [(1, False), (1, True), (3, False), (7, True)])
def test_turning_leaves_each_chain_as_it_is(sites, highest, ring):
    moves = {"idle": move(f"{highest}0 -> 00", 0)}
    point, stepper, _ = parts_of({"moves": moves, "L": sites, "density": 0.5 if ring else None})
    states = np.random.default_rng(sites).integers(0, highest + 1, (CHAINS, LANES, sites))
    block = block_of(point, stepper, states)
    lattice = block.lattice.copy()
    frames, _ = stepper.steps().make(block, 30, np.array([0, 17]))
    assert (frames == lattice).all() and np.array_equal(block.lattice, lattice)
    assert np.array_equal(states_in(frames[:1], stepper, sites), states)


@pytest.mark.parametrize("sites", [5, 64, 333])
def test_the_tallies_of_each_chain_account_for_its_particles(sites):
    counts = {"entered": "enter", "left": "leave", "hops": "hop"}
    point, stepper, _ = parts_of(open_tasep(0.8, 0.6) | {"L": sites, "counts": counts})
    states = np.random.default_rng(sites).integers(0, 2, (CHAINS, LANES, sites))
    block, kept = block_of(point, stepper, states), np.array([0, 1, 40, 2999])
    frames, returned = stepper.steps().make(block, 3000, kept)
    assert stepper.model.tallies == (("enter",), ("hop",), ("leave",))
    entered, hops, left = returned.reshape(4, 3, CHAINS, LANES).cumsum(axis=0).swapaxes(0, 1)
    gained = states_in(frames, stepper, sites).reshape(4, CHAINS, LANES, sites) - states
    assert np.array_equal(gained.sum(axis=-1), entered - left)
    assert np.array_equal(gained @ np.arange(sites), hops - (sites - 1) * left)
    assert hops[-1].min() > 0


@pytest.mark.parametrize("seed", range(12))
def test_a_run_that_is_cut_anywhere_has_the_same_bits(seed):
    rng = np.random.default_rng([3, seed])
    keys = TWO_SPECIES | {"L": 150, "counts": {"current": "right / 149 - swap / 3"}}
    slow = {"moves": {"hop": move("10 -> 01", 0.07)}, "L": 70, "density": 0.3}
    point, stepper, method = parts_of([keys, slow][seed] if seed < 2 else random_table(rng)[0])
    counts = no_counts(point.L, parts=True, own=method.summed) | stepper.own_counts()
    whole = start_block(point, 0, 0, stepper.start(point, 0, 0), counts=counts)
    whole.warmup = 37
    cut = copy.deepcopy(whole)
    stepper.stack([whole], [7]).advance(900)
    for until in (*sorted(rng.integers(1, 900, 6).tolist()), 900):
        stepper.stack([cut], [7]).advance(until)
    assert np.array_equal(whole.lattice, cut.lattice) and np.array_equal(whole.streams, cut.streams)
    for name, sums in whole.counts.items():
        assert sums.tobytes() == cut.counts[name].tobytes(), name


@pytest.mark.parametrize("mean", [0, 1e-9, 0.3, 7.5, 201, 1e6])
def test_the_number_of_tries_has_poissons_law(mean):
    least, at_most = plan._poisson_table(mean)
    exact = stats.poisson.cdf(least + np.arange(-1, len(at_most) + 1), mean)
    assert np.array([0, *at_most / 2**63, 1]) == pytest.approx(
        exact, abs=2e-13 * max(mean, 1) ** 0.5
    )


@pytest.mark.parametrize("chance", [0, 1e-15, 1e-6, 1 / 64, 0.3, 0.5, 1 - 1e-12, 1])
def test_a_coin_has_its_chance_to_64_binary_digits(chance):
    threshold, if_less, otherwise = plan._limit(Fraction(chance))
    less = Fraction(threshold ^ 1 << 63, 2**64)
    found = (less * if_less.bit_count() + (1 - less) * otherwise.bit_count()) / CHAINS
    assert abs(found - Fraction(chance)) <= Fraction(1, 2**65)


def test_the_later_digits_of_a_bond_count_too():
    """Bonds below 1 / 256 of the fastest have none of the digits that turn with the ring."""
    bonds = [1, 0.003, 0.0005, 0.3]
    keys = {"moves": {"decay": move("1 -> 0", "100 * bonds")}, "bonds": bonds, "density": 1}
    point, stepper, _ = parts_of(keys)
    left = []
    for number in range(40):
        block = start_block(point, 0, number, stepper.start(point, 0, number))
        stepper.steps().make(block, 4, NO_STEPS)
        left += list(states_in(block.lattice[None], stepper, 4).mean(axis=0))
    errors = np.std(left, axis=0) / np.sqrt(len(left))
    assert (
        np.abs(np.mean(left, axis=0) - np.exp(-400 * np.array(bonds))) <= 4 * errors + 1e-9
    ).all()


@pytest.mark.parametrize(
    ("keys", "tries_a_site"),
    [
        ({"moves": CONTACT, "density": 1}, 2.5),
        (open_tasep(0.3, 1), 1),
        (TWO_SPECIES, 1),
    ],
)
def test_moves_that_exclude_each_other_share_a_try(keys, tries_a_site):
    point, stepper, _ = parts_of(keys | {"L": 100})
    found = plan.plan_of(stepper.model, point)
    assert found.tries == pytest.approx(tries_a_site * found.geometry.positions)
