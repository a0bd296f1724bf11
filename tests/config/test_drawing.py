"""Bonds from a user's function: drawn once, stored, averaged, and refused if they are no bonds."""

import json
import pickle

import h5py
import numpy as np
import pytest

from gtasep_mpi import InputError, analysis, boolean_rule, load, loop_rule, simulate, theory
from gtasep_mpi.cli.main import main

SPREAD = """
def spread(L, rng, width=0.5):
    return rng.uniform(1 - width, 1, L - 1)
"""

ANOTHER_NUMPY = """
import numpy as np
class Generator(np.random.Generator):
    def uniform(self, *arguments):
        return super().uniform(*arguments)[::-1]
np.random.Generator = Generator
"""


def spread(L, rng, width=0.5):
    return rng.uniform(1 - width, 1, L - 1)


@boolean_rule
def parallel(occupation, chain, bonds, alpha):
    hops = occupation & ~occupation.ahead() & chain.coin(np.append(bonds, 0.6))
    enters = ~occupation & chain.coin(alpha, at=1)
    return (occupation & ~hops) | hops.behind() | enters, hops


@loop_rule
def parallel_in_a_loop(occupation, rng, L, bonds, alpha):
    old, hops = occupation.copy(), 0
    for i in range(L):
        if old[i] and (
            rng.random() < 0.6 if i == L - 1 else not old[i + 1] and rng.random() < bonds[i]
        ):
            occupation[i], hops = False, hops + 1
            occupation[min(i + 1, L - 1)] = i < L - 1
    occupation[0] |= not old[0] and rng.random() < alpha
    return hops / L


PAPER = {"p": 0.8, "p_m": 0.7, "alpha": 0.7, "beta": 0.6}
MOVES = {
    "moves": {
        "hop": {"change": "10 -> 01", "rate": "bonds"},
        "enter": {"change": "0 -> 1", "rate": "alpha", "at": "left"},
        "leave": {"change": "1 -> 0", "rate": 0.6, "at": "right"},
    },
    "counts": {"current": "leave"},
    "alpha": 0.7,
}
MODELS = {
    "paper": PAPER,
    "boolean": {"rule": parallel, "alpha": 0.7},
    "loop": {"rule": parallel_in_a_loop, "alpha": 0.7},
    "moves": MOVES,
}
SHORT = {"L": 6, "warmup": 100, "steps": 400, "replicas": 8}


@pytest.mark.parametrize("model", MODELS)
def test_single_realizations_agree_with_the_exact_solver(model):
    keys = {"L": 6, "warmup": 200, "steps": 20_000, "measure_every": 10}
    results = simulate(**MODELS[model], **keys, bonds=spread, width=[0.3, 0.9], realization=[0, 5])
    solved = MODELS["boolean" if model == "loop" else model]
    assert len({point.bonds.tobytes() for point in results}) == 4
    for point in results:
        draw = {"bonds": spread, "width": point.width, "realization": point.realization}
        exact = theory.exact(**solved, L=6, **draw)
        assert exact.current == pytest.approx(theory.exact(**solved, bonds=point.bonds).current)
        for name in ("current", "density"):  # Within 4 standard errors.
            assert abs(getattr(point, name) - getattr(exact, name)) < 4 * getattr(
                point, f"{name}_err"
            )


def test_only_the_realization_the_length_and_the_seed_fix_the_random_numbers():
    def bonds(**keys):
        return simulate(**PAPER | SHORT | {"bonds": spread} | keys).point().bonds

    assert np.array_equal(bonds(), bonds(alpha=0.1, replicas=16))
    assert np.allclose(1 - bonds(width=0.2), (1 - bonds()) * 0.4)
    assert np.array_equal(bonds(), simulate(**MOVES, **SHORT, bonds=spread).point().bonds)
    for other in ({"seed": 1}, {"realization": 1}, {"L": 7}):
        assert not np.isin(bonds(**other), bonds()).any()


@pytest.mark.slow
def test_the_error_of_an_average_covers_the_disorder():
    # At L = 2 there is one bond, so the mean over disorder is an integral.
    rates, weights = np.polynomial.legendre.leggauss(12)
    exact = [theory.exact(**PAPER, bonds=[0.55 + 0.45 * x]).current for x in rates]
    scores = []
    for seed in range(100):
        keys = SHORT | {"L": 2, "curves": [], "seed": seed, "realization": range(100)}
        mean = simulate(**PAPER, **keys, bonds=spread, width=0.9).averaged().point()
        scores.append((mean.current - weights @ exact / 2) / mean.current_err)
    print(np.mean(scores), np.std(scores))
    assert 0.85 < np.std(scores) < 1.2 and abs(np.mean(scores)) < 0.3  # 3 standard errors


def test_other_seeds_are_further_realizations(tmp_path):
    keys = PAPER | SHORT | {"bonds": spread, "width": [0.2, 0.6], "realization": range(3)}
    one, other = simulate(**keys), simulate(**keys, seed=1)
    load([one, other]).save(tmp_path / "both.h5")
    both = load(tmp_path / "both.h5")
    assert both.to_xarray().current.sizes["bonds_seed"] == 2
    assert np.array_equal(
        *(
            x.point(width=0.6, realization=2, **y).bonds
            for x, y in ((other, {}), (both, {"bonds_seed": 1}))
        )
    )
    mean = both.averaged()
    assert mean["replicas"].tolist() == [6, 6] and "bonds_seed" not in mean.parameters
    assert mean["current"] == pytest.approx(
        [both.select(width=x)["current"].mean() for x in (0.2, 0.6)]
    )
    of_means = load([one.averaged(), other.averaged()])
    assert of_means["current"] == pytest.approx(mean["current"])
    assert not hasattr(mean.point(width=0.2), "bonds")
    assert np.array_equal(*(next(iter(x)).bonds for x in (pickle.loads(pickle.dumps(one)), one)))
    with pytest.raises(InputError, match="a realization in common"):
        load([one.averaged(), simulate(**keys | {"realization": range(2, 5)}).averaged()])


def test_a_function_without_chance_is_no_disorder():
    def ramp(L, lowest, shape="linear"):
        return (lowest + (1 - lowest) * i / L for i in range(L - 1))

    keys = PAPER | SHORT | {"bonds": ramp, "lowest": [0.2, 0.4]}
    pooled = load([simulate(**keys), simulate(**keys, seed=1)])
    assert pooled["replicas"].tolist() == [16, 16]
    assert pooled.point(lowest=0.4).bonds == pytest.approx([0.4, 0.5, 0.6, 0.7, 0.8])
    with pytest.raises(InputError, match="realization needs"):
        simulate(**keys, realization=[0, 1])


OWN_GENERATOR = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda L, rng: rng.random(L), "has 6 values, but an open chain of L = 6 has 5"),
        (lambda L, rng: 2 * rng.random(L - 1) + 1, "is not a probability"),
        (lambda L, rng: rng.normal(0, 1e-3, L - 1) ** 3 - 1, "value 1, -"),
        (lambda L, rng: rng.random(L - 1) * np.nan, "nan"),
        (lambda L, rng: rng.random((L - 1, 1)), "flat list"),
        (lambda L, rng: rng.random(), "flat list"),
        (lambda L, rng: None, "flat list"),
        (lambda L, rng: np.random.random(L - 1), "draws random numbers"),  # noqa: NPY002
        (lambda L, rng: np.random.default_rng().random(L - 1), "draws random numbers"),
        (lambda L, rng: OWN_GENERATOR.random(L - 1), "draws random numbers"),
        (lambda L, rng: np.random.default_rng(3).random(L - 1), "never uses `rng`"),
        (lambda L, rng, realization: rng.random(L - 1 + realization), "realization=1"),
        (lambda L, rng: 1 / 0, "ZeroDivisionError"),
        (lambda L, rng, width: rng.random(L - 1), "key 'width' is missing"),
        (lambda L, rng, steps: rng.random(L - 1), "takes steps, but that name is taken"),
        (lambda occupation: occupation, "can take only L, rng and parameters"),
    ],
)
def test_a_function_that_gives_no_bonds_is_refused(function, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**PAPER, **SHORT, bonds=function, realization=[0, 1])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"width": [0.1, 0.2, 0.3], "ladder": "width"}, "can change the bonds"),
        ({"width": [0.1, 0.2, 0.3], "refine": 2}, "can change the bonds"),
        ({"L": 10**6, "realization": range(30)}, "the limit is 20,000,000"),
        ({"bonds": __file__}, "name the function"),
    ],
)
def test_a_config_that_does_not_suit_the_function_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**PAPER | SHORT | {"bonds": spread} | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"alpha": [0.2, 0.4, 0.9], "ladder": "alpha", "replicas": 16},
        {"alpha": [0.1, 0.5, 0.9], "refine": 1},
        {"alpha": [0.2, 0.9], "noise": "shared"},
        {"alpha": [0.2, 0.9], "steps": None, "warmup": None, "start": "step", "times": [2, 5]},
    ],
)
@pytest.mark.parametrize("model", ["paper", "boolean"])
def test_other_features_keep_each_realizations_bonds(model, keys, tmp_path):
    draws = {"bonds": spread, "realization": [0, 1]}
    simulate(**MODELS[model] | SHORT | draws | keys).save(tmp_path / "run.h5")
    results = load(tmp_path / "run.h5")
    assert len({(point.realization, point.bonds.tobytes()) for point in results}) == 2
    assert results.averaged()["replicas"][0] == 2


@pytest.mark.mpi
@pytest.mark.parametrize("model", [PAPER, MOVES], ids=["paper", "moves"])
def test_more_realizations_extend_a_file_that_keeps_its_bonds(sweeper, monkeypatch, capsys, model):
    monkeypatch.chdir(sweeper.folder)
    (sweeper.folder / "mine.py").write_text(SPREAD)
    config = model | SHORT | {"bonds": "mine.py:spread", "width": [0.2, 0.6], "realization": [0, 1]}
    sweeper.run(config, ranks=2)
    config["realization"] = [0, 1, 2]
    assert "2 of 6 points to do" in sweeper.run(config, ranks=2)
    before, at_once = load(sweeper.output), simulate(**config)
    assert np.array_equal(before["current"], at_once["current"])
    stored = [point.bonds for point in before]

    config |= {"alpha": [0.7, 0.9], "steps": 800}
    printed = sweeper.run(config, ranks=2, program=sweeper.sabotaged(ANOTHER_NUMPY))
    assert "keep their stored bonds" in printed
    (sweeper.folder / "mine.py").unlink()
    for alpha in (0.7, 0.9):
        assert np.array_equal([x.bonds for x in load(sweeper.output).select(alpha=alpha)], stored)
    assert not any(main([x, str(sweeper.output)]) for x in ("status", "export", "report"))
    assert "bonds from the function spread" in sweeper.output.with_suffix(".html").read_text()
    assert analysis.plot_profiles(load(sweeper.output).averaged()).lines

    (sweeper.folder / "mine.py").write_text(SPREAD.replace("1, L", "0.9, L"))
    assert "the code of the function of bonds spread has changed" in sweeper.run(config, expect=2)
    with h5py.File(sweeper.output, "r+") as file:
        assert "drawn-bonds" in file.attrs["needs"].decode()
        assert json.loads(file["user_code"][()])["bonds"]["takes"] == ["L", "rng", "width"]
        file["bonds"][2] = 0.123
    assert (
        main(["status", str(sweeper.output)]) and "checksum of the bonds" in capsys.readouterr().err
    )
