"""The verdict under a rule says what disagrees and why, and errors hold at any scale."""

import numpy as np
import pytest
from programs import SMALL

from gtasep_mpi import InputError, analysis, boolean_rule, load, loop_rule, simulate


@boolean_rule
def parallel(occupation, chain, p=1.0):
    """At p = 1 this is rule 184."""
    hops = occupation & ~occupation.ahead() & chain.coin(p)
    return (occupation & ~hops) | hops.behind(), hops


@boolean_rule
def facilitated(occupation, chain):
    hops = occupation & occupation.behind() & ~occupation.ahead() & chain.coin(0.5)
    return (occupation & ~hops) | hops.behind(), hops


def test_rule_184_converges_soon_and_its_errors_hold():
    rings = simulate(rule=parallel, L=range(100, 140, 5), density=[0.2, 0.6], steps=1e5)
    exact = np.minimum(rings["initial_density"], 1 - rings["initial_density"])
    assert rings["converged"].all() and rings["warmup"].max() < 1e5
    assert (abs(rings["current"] - exact) <= 2 * rings["current_err"]).all()  # standard errors
    assert rings["current_err"].max() < 5e-4
    assert rings.point(L=125, density=0.2).current == 0.2


def test_a_transient_with_one_sample_is_not_converged():
    @boolean_rule(start=lambda L: [np.arange(L) < L // 2] * 2)
    def from_a_step(occupation, chain):
        return parallel(occupation, chain, 0.5)

    results = simulate(rule=from_a_step, L=400, density=0.5, warmup=0, steps=100, replicas=1000)
    assert not results["converged"] and "too few samples" in results.cautions()


@boolean_rule(start=lambda L: [np.arange(L) < n for n in (2, 4)])
def turning(occupation):
    return occupation.behind(), occupation


@boolean_rule(start=lambda L: [np.arange(L) < 0] * 2)
def filling(occupation, chain):
    return occupation | occupation.behind() | chain.site(1), occupation


@boolean_rule(start=lambda L: [np.arange(L) >= 0] * 2)
def contact(occupation, chain):
    alive = (occupation & chain.coin(0.62)) | (occupation.behind() & chain.coin(0.62))
    return alive, alive


@boolean_rule(start=lambda L: [np.arange(L) < n for n in (5, 10)])
def closed(occupation, chain):
    return parallel(occupation, chain, 0.5)


@loop_rule(layers=["occupation", "begun"], start=lambda L: [np.zeros(L), np.arange(L) < L // 2])
def drawn_then_turning(occupation, begun, rng, L):
    if not begun[0]:
        begun[0] = True
        for i in range(L):
            occupation[i] |= rng.random() < 0.3
    occupation[:] = np.roll(occupation, 1)
    return occupation[0]


RING = {"L": 20, "density": 0.4, "warmup": 10_000, "steps": 20_000}
DYING = {"L": 40, "warmup": 0, "steps": 400, "measure_every": 5, "replicas": 256}


@pytest.mark.parametrize(
    ("rule", "change", "named", "kind"),
    [
        (facilitated, {}, "density in a part", "frozen in a state that depends on its start"),
        (turning, {}, "The current, the density", "deterministic, and each start keeps"),
        (filling, {"L": 50_000, "density": None}, "the density", "deterministic and still changes"),
        (drawn_then_turning, {}, "The current", "has become periodic"),
        (closed, {}, "the density", "as if the rule conserved it"),
        (parallel, {"p": 0.5, "L": 5000, "warmup": 0, "steps": 2000}, "a part", "is slow"),
        (contact, DYING, "the density", "Some replicas have frozen"),
    ],
    ids=["frozen", "deterministic", "still changing", "periodic", "conserved", "slow", "dying"],
)  # fmt: skip
def test_the_verdict_names_the_quantity_and_the_kind_of_trouble(
    tmp_path, rule, change, named, kind
):
    results = simulate(rule=rule, **RING | change)
    assert named in (text := results.cautions()) and kind in text
    assert ("lengthen the warm-up" in text) == (rule in (filling, parallel))
    results.save(tmp_path / "a.h5")
    assert load(tmp_path / "a.h5").cautions() == text


def test_a_users_scalar_is_named_under_the_papers_model_too():
    def filled(occupation):
        return occupation.mean(axis=1)

    chain = {"p": 0.6, "p_m": 0.6, "L": 3000, "alpha": 0.2, "beta": 0.2}
    assert "`filled`" in simulate(**chain, warmup=0, steps=500, observables=[filled]).cautions()


def scaled_by(factor, offset=0.0):
    def value(occupation):
        return offset + factor * occupation.mean(axis=1)

    def row(occupation):
        return offset + factor * occupation

    return [value, row]


@pytest.mark.parametrize(("factor", "offset"), [(1e-194, 0), (-1e-290, 0), (1e90, 0), (1, 1e9)])
def test_values_and_errors_follow_a_change_of_scale_or_origin(factor, offset):
    config = SMALL | {"p_m": 0.9, "L": 30, "alpha": 0.3, "observables": scaled_by(factor, offset)}
    runs = [simulate(**config | {"seed": seed}) for seed in range(2)]
    roads = simulate(**config, p_defect=0.3, defect_density=0.3, realization=range(4)).averaged()
    for results in (runs[0], load(runs), roads):
        point = results.derive(twice=lambda value: 2 * value).point()
        assert point.converged
        assert (point.value - offset) / factor == pytest.approx(point.density, abs=1e-5)
        assert (point.row - offset) / factor == pytest.approx(point.profile, abs=1e-3)
        errors = np.array([point.value_err, point.twice_err / 2, *point.row_err]) / abs(factor)
        assert errors == pytest.approx([point.density_err] * 2 + [*point.profile_err], rel=0.01)
    target = {"value": abs(factor) * 1e-3}
    assert 3e-4 < simulate(**config, target_error=target).point().value_err / abs(factor) <= 1e-3


def test_a_value_that_is_too_small_to_fit_says_so():
    series = simulate(
        **SMALL | {"p_m": 0.9, "L": [9, 20, 40], "alpha": 0.3}, observables=scaled_by(1e-200)
    )
    with pytest.raises(InputError, match="derive its logarithm"):
        analysis.extrapolate(series, "value")


def test_a_constant_that_would_swallow_the_changes_is_refused():
    with pytest.raises(InputError, match=r"returns about 1e\+13 .* subtract that constant"):
        simulate(**SMALL, observables=scaled_by(1, 1e13))


def test_more_scalars_than_a_file_can_hold_are_refused_before_any_work(sweeper):
    text = "from gtasep_mpi import observable\n"
    text += "".join(
        f"@observable\ndef s{n}(occupation): return occupation[:, 0]\n" for n in range(512)
    )
    (sweeper.folder / "many.py").write_text(text)
    config = SMALL | {"p_m": 0.9, "L": 3, "alpha": 0.3, "observables": "many.py"}
    assert "no room for the columns of 512" in sweeper.run(config, expect=2)
    assert not sweeper.snapshot()
