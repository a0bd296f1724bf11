"""Rules with layers of numbers, several counts and random starts, through the one interface."""

import pickle
import re
import shutil

import h5py
import numpy as np
import pytest
from known_rules import EXAMPLES, assert_calibrated, shipped, solve_bridge, solve_zero_range
from matplotlib.figure import Figure
from programs import ROOT, contents
from scipy import stats

from gtasep_mpi import (
    InputError,
    analysis,
    boolean_rule,
    experiments,
    load,
    loop_rule,
    simulate,
    theory,
)
from gtasep_mpi.analysis.report import render_report
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.model.rule_point import point_from_key
from gtasep_mpi.results.parts import model_point

traffic, bridge = shipped("traffic.py", "traffic"), shipped("bridge.py", "bridge")
gtasep = shipped("boolean.py", "gtasep")
HEAD = "import numpy as np\nfrom gtasep_mpi import *\n"


def piled_at_random(L, mass, rng):
    return {"height": rng.multinomial(mass, np.full(L, 1 / L))}


@loop_rule(layers={"height": int}, counts=["emptied", "current"], start=piled_at_random)
def zero_range(height, rng, L, mass, b, run=0):
    hops = emptied = 0
    for _ in range(L):
        i = rng.integers(L)
        if height[i] and rng.random() < (1 + b / height[i]) / (1 + b):
            height[i] -= 1
            height[(i + 1) % L] += 1
            hops, emptied = hops + 1, emptied + (height[i] == 0)
    return emptied, hops


@boolean_rule(counts=["current", "blocked"], start=lambda L, rng: rng.permutation(L) < L // 2)
def parallel(occupation, chain, p):
    hops = occupation & ~occupation.ahead() & chain.coin(p)
    return (occupation & ~hops) | hops.behind(), hops, ~(~occupation | ~occupation.ahead())


def within(point, name, truth, errors=4, more=0.0):
    return abs(getattr(point, name) - truth) < errors * np.hypot(
        getattr(point, f"{name}_err"), more
    )


def test_traffic_has_its_exact_flow_and_that_of_plain_numpy_within_4_errors():
    run = {"rule": traffic, "slow": 0.3, "warmup": 5000, "steps": 3000, "curves": []}
    rings = [{"L": 2000, "v_max": 1, "density": [0.2, 0.5]}, {"L": 500, "v_max": 5, "density": 0.2}]
    results = simulate(**run, points=rings)
    assert results["converged"].all() and "one start" in results.cautions()
    for point in results.select(v_max=1):
        c = point.initial_density
        flow = (1 - np.sqrt(1 - 4 * 0.7 * c * (1 - c))) / 2
        of_this_ring = theory.exact(p=0.7, p_m=0, L=2000, density=c).current
        assert within(point, "current", of_this_ring) and 0 < of_this_ring - flow < 2e-4
        assert point.current_err < 1e-4
    assert within(results.point(v_max=5), "current", 0.4352, more=0.0010)


def test_a_zero_range_process_and_the_bridge_agree_with_brute_force_in_every_count():
    for point in simulate(
        rule=zero_range, L=4, mass=[3, 6], b=[0.5, 4], steps=6e4, measure_every=5
    ):
        exact = solve_zero_range(4, round(point.mass), point.b)
        assert all(map(within, [point] * 3, ("current", "emptied", "density"), exact)), point
        assert point.converged and point.emptied_err < 1e-3
    for point in simulate(rule=bridge, L=4, alpha=[0.3, 1], beta=0.4, swap=[0.3, 1], steps=3e4):
        exact = solve_bridge(4, point.alpha, point.beta, point.swap)
        assert all(map(within, [point] * 2, ("rightward", "leftward"), exact)), point
        assert point.current == point.rightward != point.leftward and point.leftward_err < 1e-3


def test_scores_of_a_second_count_and_of_random_starts_have_a_spread_near_one():
    runs = simulate(rule=zero_range, L=4, mass=5, b=2, run=range(300), steps=1000, measure_every=10)
    exact = dict(zip(("current", "emptied", "density"), solve_zero_range(4, 5, 2), strict=True))
    assert_calibrated(np.array([(runs[n] - x) / runs[f"{n}_err"] for n, x in exact.items()]).T)
    assert (~runs["converged"]).sum() <= 6  # At most 1% is expected, which would be 3 +- 1.7.


def test_where_the_start_is_all_the_chance_there_is_the_errors_still_hold():
    @boolean_rule(start=lambda L, rng: rng.random(L) < 0.3, counts=["cars"])
    def turning(occupation, run):
        return occupation.behind(), occupation

    runs = simulate(
        rule=turning, L=64, density=0.3, run=range(300), warmup=64, steps=640, measure_every=1
    )
    assert_calibrated((runs["cars"] - 0.3 * 64) / runs["cars_err"])


def test_a_conserved_number_that_differs_among_random_starts_is_no_jam():
    @boolean_rule(start=lambda L, density, rng: rng.random(L) < density, counts=["current", "b"])
    def scattered(occupation, chain):
        return parallel(occupation, chain, 0.5)

    assert simulate(rule=scattered, L=[50, 100], density=0.3, steps=3e4)["converged"].all()


@pytest.mark.parametrize("sites", [2, 63, 64, 130])
def test_a_boolean_count_is_the_number_of_sites_where_it_is_true(sites):
    def pairs(occupation):
        return (occupation & np.roll(occupation, -1, axis=1)).sum(axis=1)

    run = {"L": sites, "density": 0.5, "p": 0.5, "steps": 20_000, "measure_every": 1}
    point = simulate(rule=parallel, observables=[pairs], **run).point()
    # The count is of the chain before each step, and the observable of that after it.
    assert point.blocked == pytest.approx(point.pairs, abs=sites / 20_000)
    exact = theory.exact(p=0.5, p_m=0, L=sites, density=sites // 2 / sites).current
    assert within(point, "current", sites * exact)


def test_observables_get_each_layer_in_its_own_type_and_the_built_in_ones_see_what_is_not_0():
    def start(L):
        return {"weight": np.array([0, -0.5, 0, 1e-300, 2.5]), "age": np.arange(L) - 2**62}

    @loop_rule(layers={"weight": float, "mark": bool, "age": int}, start=start)
    def ageing(age, weight, mark):
        age += 1
        mark[1] = True
        return 0

    def seen(weight, mark, age):
        assert (weight.dtype, mark.dtype, age.dtype) == (float, bool, np.int64)
        return np.hstack([weight, mark, age % 1000])

    point = simulate(rule=ageing, observables=[seen], L=5, warmup=9, steps=1).point()
    assert point.profile.tolist() == [0, 1, 0, 1, 1]
    ages = (np.arange(5) - 2**62 + 10) % 1000
    assert point.seen.tolist() == [0, -0.5, 0, 1e-300, 2.5, 0, 1, 0, 0, 0, *ages]


def test_a_chaotic_rule_on_floats_passes_its_trial_and_keeps_its_mean():
    """The logistic map at r = 4 has the mean 1/2."""

    @loop_rule(layers={"x": float}, start=lambda L, rng: rng.random(L))
    def logistic(x, L):
        x[:] = 4 * x - 4 * x**2
        return x.mean()

    assert within(simulate(rule=logistic, L=10, steps=1000, warmup=50).point(), "current", 0.5)


def test_a_count_has_all_that_the_current_has(tmp_path, capsys):
    run = {"rule": parallel, "L": [20, 40, 80, 160], "density": 0.5, "p": 0.5}
    first = simulate(**run, target_error={"blocked": 0.01})
    assert first["target_met"].all() and first["steps"].max() > 10_000
    load([first, simulate(**run, seed=1, steps=1e4)]).save(tmp_path / "both.h5")
    both = pickle.loads(pickle.dumps(load(tmp_path / "both.h5")))
    assert (both["blocked_err"] < first["blocked_err"]).all() and "blocked" in both.to_xarray()
    assert both.point(L=20).replica_values["blocked"].shape == (64,)
    shares = both.derive(share=lambda blocked, L: blocked / L)
    # On the infinite ring, a share sqrt(1 - p) / (1 + sqrt(1 - p)) of the cars is blocked.
    limit = analysis.extrapolate(shares, "share")["limit"]
    assert abs(limit.value - 0.5 * 0.5**0.5 / (1 + 0.5**0.5)) < 4 * limit.error < 0.004
    assert main(["export", str(tmp_path / "both.h5")]) == 0
    assert capsys.readouterr().out.splitlines()[0].endswith("blocked,blocked_err")
    page = render_report(both, "x")
    assert 'alt="blocked against L"' in page and "early against late times alone" in page


def test_a_count_that_drifts_fails_the_verdict_by_itself():
    @loop_rule(layers={"occupation": bool, "clock": int}, counts=["current", "age"])
    def ageing(occupation, clock, rng):
        clock[0] += 1
        occupation[0] = rng.random() < 0.5
        return occupation[0], clock[0] * rng.random()

    assert "`age` differs" in simulate(rule=ageing, L=1, warmup=100, steps=2000).cautions()


@pytest.mark.mpi
def test_the_bits_are_the_same_on_any_ranks_and_after_extending(sweeper):
    config = dict.fromkeys(("rule", "observables"), str(EXAMPLES / "traffic.py"))
    config |= {"L": [7, 70], "density": 0.3, "v_max": 3, "slow": 0.2, "warmup": 100}
    straight = sweeper.result(config | {"steps": 900}, ranks=3)
    sweeper.run(config | {"steps": 77, "replicas": 8})
    assert "rests on early against late" in sweeper.run(config | {"steps": 900})
    assert contents(sweeper.output) == straight


def test_each_replica_and_each_seed_has_a_start_of_its_own():
    @boolean_rule(start=lambda L, rng: [rng.random(L) < 0.5, np.ones(L)])
    def still(occupation):
        return occupation, occupation

    found = [simulate(rule=still, L=9999, warmup=0, steps=1, seed=seed) for seed in (0, 0, 1)]
    first, again, other = (x.point().replica_values["density"] for x in found)
    assert (first[1::2] == 1).all() and len(set(first[::2])) > 12
    assert first.tolist() == again.tolist() != other.tolist()
    assert "one start" not in found[0].cautions()


LAWS = {
    "rng.poisson(0.7)": stats.poisson(0.7),
    "rng.poisson(9.9)": stats.poisson(9.9),
    "rng.poisson(lam=10)": stats.poisson(10),
    "rng.poisson(3e4)": stats.poisson(3e4),
    "rng.geometric(0.2)": stats.geom(0.2),
    "rng.normal()": stats.norm(),
    "rng.normal(2, scale=0.5)": stats.norm(2, 0.5),
    "rng.random(3).max()": stats.beta(3, 1),
    "(rng.shuffle(order), 9 * order[0] + order[1])[1]": stats.rv_discrete(
        values=([1, 2, 9, 11, 18, 19], np.full(6, 1 / 6))
    ),
}


def test_rng_has_numpys_laws(tmp_path):
    """The trial holds their compiled numbers to the plain ones. Each law is tested at 1e-4."""
    lines = [f"  if law == {n}: x[i] = {text}" for n, text in enumerate(LAWS)]
    (tmp_path / "mine.py").write_text(
        f"{HEAD}@loop_rule(layers={{'x': float}})\ndef f(x, rng, L, law):\n for i in range(L):\n"
        "  order = np.arange(3)\n" + "\n".join(lines) + "\n return 0\n"
        "@observable\ndef g(x, law):\n if len(x) == 8: np.save(f'{__file__}{law:g}', x)\n"
        " return x[:, 0]"
    )
    files = dict.fromkeys(("rule", "observables"), tmp_path / "mine.py")
    simulate(**files, L=25_000, law=range(len(LAWS)), warmup=0, steps=1, replicas=8, curves=[])
    for number, law in enumerate(LAWS.values()):
        drawn = np.load(tmp_path / f"mine.py{number}.npy").ravel()
        edges = np.unique(law.ppf(np.linspace(0, 0.999, 40)[1:]))
        edges = edges[law.cdf(edges) < 1 - 1e-9]
        counts = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
        expected = np.diff([0, *law.cdf(edges), 1]) * len(drawn)
        assert len(drawn) == 200_000 and stats.chisquare(counts, expected).pvalue > 1e-4, number


@pytest.mark.parametrize(
    ("mark", "body", "cause"),
    [
        ("layers={'x': complex}", "0", "use bool, int or float"),
        ("layers={'x': float}", "(x.fill(np.inf), 0)[1]", "value in x that is not finite at L=3"),
        ("layers=['x'], counts=['a', 'b']", "0", "a number for each of a, b"),
        ("layers=['x']", "0, 1", r"name them with `counts=\[...\]`"),
        ("layers=['x'], counts='hops'", "0", "list of up to 16 different names"),
        ("layers=['x'], counts=['density']", "0", "counts density, but that name is taken"),
        ("layers=['x'], counts=['a', 'b']", "0, np.nan", "a number that is not finite"),
        ("layers={'x': int}, start=lambda L: [0.5] * L", "0", "only whole numbers"),
        ("layers=['x'], start=lambda L: [2] * L", "0", "only 0 and 1"),
        ("layers=['x'], start=lambda L: {'y': [0] * L}", "0", "'y' is no layer"),
        ("layers=['x'], start=lambda rng: rng.random(4) < 1", "0", "must have L = 3 values"),
        ("layers=['x'], start=lambda: None", "0", "it returns None"),
    ],
)  # fmt: skip
def test_a_bad_declaration_is_refused_before_any_work(tmp_path, mark, body, cause):
    (tmp_path / "bad.py").write_text(f"{HEAD}@loop_rule({mark})\ndef f(x):\n return ({body})")
    (tmp_path / "sweep.yaml").write_text("rule: bad.py\nL: 3")
    with pytest.raises(InputError, match=f"^{re.escape(str(tmp_path))}/bad.py:3: .*{cause}"):
        read_config(tmp_path / "sweep.yaml")


def test_a_boolean_rule_has_no_layers_of_numbers():
    with pytest.raises(InputError, match="write it as a @loop_rule"):
        simulate(rule=boolean_rule(layers={"x": int})(lambda x: (x, x)), L=3)


def test_a_rules_point_has_no_p_of_the_papers():
    point = model_point(simulate(rule=parallel, L=9, density=0.3, p=0.5, steps=9).point())
    assert point.value_of("p") == 0.5 and not hasattr(point, "p") and "p=0.0" not in repr(point)
    assert point_from_key(point.key()) == point == pickle.loads(pickle.dumps(point))


def test_evolve_under_a_rule_follows_the_built_in_model_within_4_and_a_half_errors():
    chain = {"p": 0.6, "p_m": 0.9, "L": 30, "alpha": 0.3, "beta": 0.8, "replicas": 2000}
    ours, theirs = (experiments.evolve("step", [5, 40], **chain, rule=r) for r in (gtasep, None))
    for name, part in (("profile", np.s_[1]), ("integrated_current", np.s_[1, -1])):
        errors = np.hypot(*(getattr(x, f"{name}_err")[part] for x in (ours, theirs)))
        assert np.all(abs(getattr(ours, name) - getattr(theirs, name))[part] < 4.5 * errors)
    assert np.isnan(ours.integrated_current[:, :-1]).all()  # The rule may not conserve particles.
    with pytest.raises(InputError, match="give a start, as the rule gtasep has two"):
        experiments.evolve(None, [1], **chain, rule=gtasep)


def test_experiments_take_layers_of_numbers_and_a_rules_own_start():
    road = {"rule": traffic, "L": 20, "density": 0.05, "v_max": 3, "slow": 0}
    drawn = experiments.evolve(None, [0, 4], **road, replicas=16, keep=True)
    assert drawn.integrated_current[:, -1] == pytest.approx([0, (1 + 2 + 3 + 3) / 20])
    assert len(set(drawn.occupation[0].argmax(axis=1))) > 5
    fast = {"occupation": np.arange(20) == 0, "speed": np.full(20, 3)}
    assert experiments.evolve(fast, [2], **road, replicas=8).profile[0, 6] == 1
    assert experiments.space_time(**road, steps=3, warmup=5).sum(axis=1).tolist() == [1, 1, 1]
    after, speeds, *counts = experiments.step(traffic, [1, 0, 0, 1], [2, 0, 0, 1], v_max=5, slow=0)
    assert (after.tolist(), speeds.tolist(), counts) == ([0, 0, 1, 1], [0, 0, 2, 0], [0.5, 1])
    with pytest.raises(InputError, match="its current is not whole"):
        experiments.headways(**road, warmup=0, steps=200)


def test_headways_under_a_rule_are_those_of_what_it_counts_within_4_and_a_half_errors():
    @loop_rule
    def arrivals(occupation, rng):
        return rng.poisson(0.4)

    found = experiments.headways(rule=arrivals, L=1, warmup=0, steps=5000, longest=6)
    some = 1 - np.exp(-0.4)  # the chance that a step has any
    exact = [1 - some / 0.4, *(some**2 / 0.4 * (1 - some) ** np.arange(6))]
    assert (abs(found.probability - exact) < 4.5 * found.probability_err).all()
    with pytest.raises(InputError, match="give no site"):
        experiments.headways(rule=arrivals, L=1, warmup=0, site=1)


def test_a_heat_map_takes_any_two_parameters():
    values = [0.2, 0.5, 0.8]
    short = {"L": 20, "warmup": 100, "steps": 100}
    rings = simulate(rule=parallel, density=[0.2, 0.4, 0.6, 0.8], p=values, **short)
    ax = analysis.plot_heat_map(rings, "blocked", Figure().subplots(), axes=["p", "density"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("p", "initial_density")
    assert ax.collections[0].get_array()[3, 0] == rings.point(density=0.8, p=0.2).blocked
    assert 'alt="blocked at L = 20"' in render_report(rings, "x")
    diagonal = simulate(p=0.6, p_m=values, alpha=values, beta="alpha", **short)
    ax = analysis.plot_heat_map(diagonal, ax=Figure().subplots())
    assert ax.get_xlabel() == "p_m" and not [x for x in ax.lines if x.get_linestyle() == "--"]
    with pytest.raises(InputError, match="two parameters that vary, and here there are 1"):
        analysis.plot_heat_map(rings.select(p=0.2))


def test_a_file_that_needs_more_than_this_version_knows_is_refused(tmp_path):
    path = shutil.copy(ROOT / "tests/data/format4/finished.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["needs"] = np.bytes_("something-new")
    with pytest.raises(InputError, match="holds something-new; it needs a newer"):
        load(path)
