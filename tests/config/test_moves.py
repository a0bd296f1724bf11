"""Reading a table of moves: what is refused, what is noted, and what may be spelled otherwise."""

import numpy as np
import pytest
from master_equation import CONTACT, move, open_tasep

from gtasep_mpi import InputError, boolean_rule, load, simulate
from gtasep_mpi.config.parse import parse_config

TABLE = """\
moves:
  hop: {change: 10 -> 01, rate: 1}
  back: {change: 01 -> 10, rate: q}
  enter: {change: 0 -> 1, rate: alpha, at: left}
  leave: {change: 1 -> 0, rate: 0.5, at: right}
counts: {current: leave, bulk: (hop - back) / (L - 1)}
L: [6, 9]
q: 0.3
alpha: 0.4
"""
HOP, BACK = TABLE.splitlines(keepends=True)[1:3]
BRIEF = {"warmup": 10, "steps": 50, "replicas": 8}
MANY_MOVES = "".join(f"  m{n}: {{change: 0 -> 1, rate: 1}}\n" for n in range(29))
MANY_NAMES = [f"k{n}" for n in range(12)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10 -> 01", "10 -> 001", ":2: .* hop, 10 -> 001, has sides of unequal length: 2 and 3"),
        ("10 -> 01", "1. -> 1.", ":2: .* changes nothing"),
        ("10 -> 01", "10 -> ..", ":2: .* changes nothing"),
        ("10 -> 01", "10 to 01", ":2: .* must be digits or dots on each side of an arrow"),
        ("10 -> 01", "10 <-> 01", ":2: .* must be digits or dots"),
        ("10 -> 01", "80 -> 08", ":2: .* has the state 8; the limit is 7"),
        ("10 -> 01", f"{'1' * 17} -> {'0' * 17}", ":2: .* has 17 sites; the limit is 16"),
        ("counts:", f"{MANY_MOVES}counts:", ":34: moves has 33 entries; the limit is 32"),
        ("rate: 1}", "rate: -1}", ":2: the rate of hop, -1, is -1 at L=6"),
        ("rate: q}", "rate: 7 - L + 0 * q}", ":3: the rate of back, .* is -2 at L=9"),
        ("rate: q}", "rate: q / (L - 6)}", ":3: .* has no finite value at L=6"),
        ("rate: 1}", "rate: 1e9}", ":2: L times the sum of the rates is 6e.09 .* limit"),
        ("rate: 1}", "rate: 0,5}", ":2: rate = 0,5 looks like a decimal comma"),
        ("rate: 1}", "rate: 2 ^ 3}", ":2: the rate of hop, .* write a power as"),
        ("rate: 1}", "rate: [1, 2]}", ":2: rate takes a single value"),
        (", rate: 1}", "}", ":2: the move hop has no rate"),
        ("at: left", "at: middle", ":4: at = middle is not one of left, right"),
        ("{change: 10 -> 01, rate: 1}", "10 -> 01", ":2: hop must be a mapping"),
        ("  back:", "  hop:", ":3: hop is repeated; it is also on line 2"),
        ("  hop:", "  a hop:", ":2: a hop cannot be a name in moves"),
        ("q: 0.3\n", "", ":3: back has the parameter q, which has no value"),
        ("q: 0.3", "q: 0.3\nbeta: 1", ":9: beta has a value, but no rate or count uses it"),
        ("q: 0.3", "q: 0.3\npoints: [{p: 1}]", ":9: p has a value, but no rate or count uses it"),
        ("q: 0.3", "q: 0.3\nstep: 5", ":9: step has a value, .* did you mean 'steps'"),
        ("q: 0.3", "q: 0.3\nbonds: [1, 2]", ":9: bonds has a value, but no rate has the factor"),
        ("rate: q}", "rate: steps}", ":3: back has the parameter steps, but that name is taken"),
        ("rate: 1}", "rate: bonds}", ":1: key 'bonds' is missing"),
        ("rate: 1}", "rate: 1 + bonds}", ":2: .* may have `bonds` only as a factor"),
        ("rate: 1}", "rate: bonds ** 2}", ":2: .* may have `bonds` only as a factor"),
        ("current: leave", "current: leave * hop", ":6: the count current, .* is not linear"),
        ("current: leave", "current: leave + 1", ":6: .* is not linear"),
        ("current: leave", "current: 1 / leave", ":6: .* is not linear"),
        ("current: leave", "current: sqrt(leave)", ":6: .* is not linear"),
        ("current: leave", "current: laeve", ":6: .* must be one of hop, back, enter, leave"),
        ("current: leave", "current: leave * bonds", ":6: .* which only a rate can have"),
        ("bulk:", "density:", ":6: the name of the count density is taken"),
        ("bulk:", "q:", ":6: the name of the count q is taken"),
        ("L: [6, 9]", "L: 1", ":6: the count bulk has no finite value at L=1"),
        ("L: [6, 9]", "L: 2000000", ":7: L = 2000000 is above the limit of 1,000,000"),
        ("q: 0.3", "q: 0.3\ndensity: 0.5", ":4: the move enter has `at: left`, but a ring has no"),
        ("q: 0.3", "q: 0.3\nnoise: shared", ":9: shared noise is not known to hold with a table"),
        ("q: 0.3", "q: 0.3\nestimator: controlled", ":9: control variates need conserved"),
        ("q: 0.3", "q: 0.3\nstart: random", ":9: without `times`, start must be empty, full"),
        ("q: 0.3", "q: 0.3\ntrajectories: 5", ":9: trajectories belongs to a run in time"),
        ("q: 0.3", "q: 0.3\nrule: examples/percolation.py", ":1: a sweep has one model"),
        (
            "rate: q}",
            f"rate: q + {' + '.join(MANY_NAMES)}}}",
            ":3: back has the parameter k0, which has no value",
        ),
        (TABLE[: TABLE.index("counts")], "moves: [10 -> 01]\n", ":1: moves must give a name to"),
        (TABLE[: TABLE.index("counts")], "", ":1: counts belongs to a table of moves"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(old, new, message):
    assert old in TABLE
    with pytest.raises(InputError, match=f"^table.yaml{message}"):
        parse_config(TABLE.replace(old, new, 1), "table.yaml")


def three_states(L):
    return np.arange(L) % 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"moves": {"a": move("111 -> 000", 1)}, "L": 2, "density": 1}, "has only L = 2"),
        ({"moves": {"a": move("10 -> 00", "bonds")}, "bonds": [1, 2]}, "no bond leads on"),
        ({"moves": CONTACT, "L": 5, "target_error": {"current": 1}}, "has no `counts`"),
        ({"moves": CONTACT, "L": 5, "start": three_states}, "the whole numbers 0 to 1"),
        ({"moves": CONTACT, "L": 5, "start": "seed", "density": 0.6}, "seed has 1 particles"),
        ({"moves": CONTACT, "L": 5, "boundary": "periodic"}, "'density' is missing"),
        ({"moves": CONTACT, "L": 5, "boundary": "periodic", "start": "step"}, "'density' is"),
        (
            {"moves": {"a": move("0 -> 1", " + ".join([*MANY_NAMES, "q"]))}, "L": 5, "q": 1}
            | dict.fromkeys(MANY_NAMES, 1),
            "has 13 parameters; the limit is 12",
        ),
    ],
)
def test_a_table_that_does_not_suit_its_sweep_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(**keys)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("10 -> 01", "10->01"),
        ("10 -> 01", "'1 0 --> 0 1'"),
        ("10 -> 01", "10 \N{RIGHTWARDS ARROW} 01"),
        ("{change: 10 -> 01, rate: 1}", "\n    Rate: 1  # the unit\n    change: 10 -> 01"),
        ("at: left", "at: Left"),
        ("(hop - back) / (L - 1)", "(hop-back)/(L-1)"),
        ("alpha: 0.4", "\N{GREEK SMALL LETTER ALPHA}: 0.4"),
        (HOP + BACK, BACK + HOP),
    ],
)
def test_other_spellings_give_the_same_sweep(old, new):
    assert old in TABLE and old != new
    assert parse_config(TABLE.replace(old, new, 1), None) == parse_config(TABLE, None)


def test_rates_that_waste_most_tries_get_a_note_with_the_cost():
    (note,) = parse_config(TABLE.replace("alpha: 0.4", "alpha: [1, 500]"), None).notes
    assert "alpha=500" in note and "most tries are wasted" in note and "500 times as much" in note
    assert not parse_config(TABLE.replace("q: 0.3", "q: 1e-6"), None).notes
    with pytest.warns(UserWarning, match="rate of hop reaches 47.7 times the mean rate"):
        keys = {"moves": {"hop": move("10 -> 01", "bonds")}, "density": 0.5}
        simulate(**keys, bonds=[1000] + [1] * 49, warmup=0, steps=1, replicas=8)


def test_a_parameter_may_be_called_lambda_and_be_used_by_a_formula_or_a_start():
    def block(L, width: int):
        return np.arange(L) < width

    moves = {"death": move("1 -> 0", "death"), "from": move("10 -> 11", "birth")}
    keys = {"lambda": [2, 3], "birth": "lambda / 2", "death": 1, "width": 3, "start": block}
    rows = simulate(
        moves=moves, counts={"net": "from - death"}, L=9, times=[0, 2], **keys, trajectories=2560
    )
    assert rows.parameters == ("L", "birth", "death", "lambda", "width", "t")
    assert rows["birth"].tolist() == [1, 1, 1.5, 1.5]
    assert rows["integrated_net"] == pytest.approx(9 * rows["density"] - 3)


def test_a_users_name_wins_over_the_new_ones():
    @boolean_rule
    def rule(occupation, chain, moves, counts):
        return chain.coin(moves * counts), occupation

    def density_2(occupation):
        return occupation[:, 1]

    point = simulate(rule=rule, moves=1, counts=1, L=3, observables=density_2, **BRIEF).point()
    assert (point.moves, point.counts, point.density_2) == (1, 1, 1)
    assert simulate(moves=CONTACT, L=3, observables=density_2, **BRIEF)["density_2"] >= 0
    with pytest.raises(InputError, match="needs another name"):
        simulate(moves={"a": move("1 -> 2", 1)}, L=3, observables=density_2)


@boolean_rule
def spreading(occupation):
    return occupation | occupation.behind(), occupation


def two_particles(L):
    return np.arange(L) < 2


@pytest.mark.parametrize(
    ("model", "start", "particles"),
    [
        ({"p": 0.5, "p_m": 0.5}, "seed", 1),
        ({"p": 0.5, "p_m": 0.5}, "full", 7),
        ({"rule": spreading}, "seed", 1),
        ({"rule": spreading}, two_particles, 2),
        ({"moves": CONTACT}, "empty", 0),
        ({"moves": CONTACT}, two_particles, 2),
    ],
)
def test_a_ring_whose_start_needs_no_density_takes_none(tmp_path, model, start, particles):
    rows = simulate(**model, L=7, boundary="periodic", start=start, times=[0, 1], trajectories=2560)
    rows.save(tmp_path / "ring.h5")
    for first, _ in (rows, load(tmp_path / "ring.h5")):
        assert first.density == pytest.approx(particles / 7)
    assert "initial_density" not in rows.parameters


def test_without_counts_the_current_is_nan():
    point = simulate(moves=open_tasep(1, 1)["moves"], L=5, **BRIEF).point()
    assert np.isnan([point.current, point.current_err, point.current_variance]).all()
    assert point.density_err > 0


def test_a_stationary_run_takes_a_start():
    rows = simulate(moves=CONTACT, L=100, boundary="periodic", start="full", **BRIEF)
    assert (rows.point().replica_values["density"] > 0).all() and "one start" in rows.cautions()
