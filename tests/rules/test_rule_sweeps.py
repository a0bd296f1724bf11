"""Under a user's rule all that needs no physics works, and all else refuses by name."""

import inspect
import pickle

import numpy as np
import pytest
from known_rules import ATTACHING, ATTACHMENT_BY_P_M, EXAMPLES, scores, shipped
from matplotlib.figure import Figure
from programs import contents

from gtasep_mpi import InputError, analysis, boolean_rule, experiments, load, simulate, theory
from gtasep_mpi.cli.main import main, parser_of_commands
from gtasep_mpi.config.tables.rates import read_bonds
from gtasep_mpi.storage.pictures import picture_of

FILE = f"{EXAMPLES}/boolean.py:attachment"
attachment = shipped("boolean.py", "attachment")
SWEEP = ATTACHING | {"rule": FILE, "p_m": 0.9, "steps": 4000, "measure_every": 10, "replicas": 16}
WITH_A_RULE = ("space_time", "step", "headways", "evolve", "exact")
RATES = [0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1]


@boolean_rule
def flips(occupation, chain, on, off=0.1, l: int = 1):  # noqa: E741
    """Every site by itself."""
    return (occupation & ~chain.coin(off)) | (~occupation & chain.coin(on)), occupation.ahead(l)


@pytest.fixture(scope="module")
def grid():
    return simulate(**SWEEP | {"L": [8, 16, 32, 64], "alpha": RATES, "beta": [0.3, 0.5, 0.7]})


def test_every_command_is_right_or_refuses(grid, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid.save("grid.h5")
    (tmp_path / "sweep.yaml").write_text(str(SWEEP | {"alpha": RATES}))
    (tmp_path / "short.yaml").write_text(str(SWEEP | {"L": 4}))
    refusing = [["theory", "sweep.yaml"]]
    working = [
        ["exact", "short.yaml"],
        ["jobscript", "sweep.yaml"],
        *([n, "grid.h5"] for n in ("status", "export", "report")),
    ]
    for command in refusing:
        assert main(command) == 2 and "the rule attachment" in capsys.readouterr().err
    assert not any(map(main, [*working, ["scaling", "grid.h5", "--select", "beta=0.7"]]))
    printed, page = capsys.readouterr().out, (tmp_path / "grid.html").read_text()
    assert (
        "p_full_err,attach,detach\n" in printed and "with the rule attachment, no phases" in printed
    )
    assert 'alt="space and time at L = 64' in page and 'alt="density at' in page
    for claim in ("alpha_c", "conjectured", "closed form:", "transition_", "phases at"):
        assert claim not in printed and claim not in page.partition("<script")[0]
    (choice,) = (a for a in parser_of_commands()._actions if isinstance(a.choices, dict))
    assert set(choice.choices) == {c[0] for c in refusing + working} | {"scaling", "run", "locate"}


def test_run_forecasts_and_locate_refuses(sweeper):
    assert "cheaper" not in sweeper.run(SWEEP | {"alpha": RATES}, "--dry-run")
    locate = sweeper.folder / "locate.py"
    locate.write_text(
        "import sys\nfrom gtasep_mpi.cli.main import main\n"
        "sys.exit(main(['locate', *sys.argv[1:]]))"
    )
    assert "the rule attachment" in sweeper.run(SWEEP | {"alpha": RATES}, program=locate, expect=2)


def test_every_public_function_is_right_or_refuses(grid):
    exact = grid.point(L=8, alpha=0.4, beta=0.7)
    assert max(map(abs, scores(exact, *ATTACHMENT_BY_P_M[0.9]))) < 4  # standard errors
    cut, series = grid.select(beta=0.7), grid.select(alpha=0.4, beta=0.7)
    for refused in (analysis.collapse, analysis.phase_diagram, analysis.parabola_and_line):
        with pytest.raises(InputError, match="the rule attachment"):
            refused(cut.select(L=8))
    with pytest.raises(InputError, match="the rule attachment"):
        analysis.plot_phase_diagram(grid, Figure().subplots())
    assert not analysis.summary(grid).findings
    assert all(fit.kind == "extrapolation" for fit in analysis.scaling(cut)[0])
    fit = analysis.extrapolate(series, "density")
    plots = [
        (analysis.plot_cut, cut, "alpha"),
        (analysis.plot_heat_map, grid.select(L=8)),
        (analysis.plot_profiles, series),
        (analysis.plot_distribution, series),
        (analysis.plot_curve, series, "gaps"),
        (analysis.plot_fit, fit),
    ]
    for plot, *arguments in plots:
        ax = plot(*arguments, ax=Figure().subplots())
        assert not any(line.get_linestyle() == "--" for line in ax.lines)  # as closed forms are
    tried = {"collapse", "phase_diagram", "parabola_and_line", "plot_phase_diagram", "summary"}
    tried |= {"scaling", "extrapolate", *(plot.__name__ for plot, *_ in plots)}
    without_physics = {"decay", "plot_correlation", "plot_space_time", "fit", "power_law"}
    without_physics |= {"plot_crossings", "plot_slopes", "plot_in_time", "plot_scaled_distribution"}
    without_physics |= {"plot_generating_function", "plot_rate_function"}
    assert tried | without_physics == {name for name in analysis.__all__ if name.islower()}
    for module in (theory, experiments):
        for name in (n for n in module.__all__ if n.islower() and n not in WITH_A_RULE):
            function = getattr(module, name)
            needed = inspect.signature(function).parameters.values()
            arguments = {
                x.name: 1 for x in needed if x.default is x.empty and x.kind != x.VAR_KEYWORD
            }
            with pytest.raises((InputError, TypeError), match="rule"):
                function(**arguments, rule=attachment)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"noise": "shared", "rule": f"{EXAMPLES}/attachment.py"},
            "shared noise is not known to hold with the rule attachment",
        ),
        ({"estimator": "controlled"}, "not known with the rule attachment"),
        ({"atach": 1}, "did you mean 'attach'"),
        ({"p": None}, "key 'p' is missing"),
        ({"p_defect": 0.1}, "unknown key 'p_defect'"),
        ({"bonds": [0.5]}, "unknown key 'bonds'"),
        ({"attach": "1e999"}, "not a finite number"),
        ({"rule": f"{EXAMPLES}/boolean.py"}, "one rule, not gtasep and attachment"),
        ({"rule": f"{EXAMPLES}/moments.py:m2"}, "is no rule"),
        (
            {
                "rule": f"{EXAMPLES}/ribosomes.py",
                "p": None,
                "p_m": None,
                "attach": None,
                "detach": None,
            },
            "'bonds' is missing",
        ),
    ],
)
def test_a_config_that_does_not_suit_the_rule_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**SWEEP | change)


def test_parameters_are_swept_tied_laddered_refined_and_selected():
    run = {"rule": flips, "L": 70, "steps": 4000, "measure_every": 20}
    tied = simulate(
        **run, on={"start": 0.1, "stop": 0.3, "num": 3}, off="on", l=[-2, 5], ladder="on"
    )
    assert (
        tied.parameters == ("L", "l", "off", "on") and tied["off"].tolist() == tied["on"].tolist()
    )
    assert str(tied.point(on=0.2, l=-2)) == "L=70 l=-2 off=0.2 on=0.2"
    assert (abs(tied["hysteresis"]) < 4 * tied["hysteresis_err"]).all()
    refined = simulate(**run, on=[0, 0.5, 1], refine=2, target_error={"density": 1e-3})
    assert len(refined) > 4 and refined["target_met"].all()
    found, errors = refined["density"], np.nan_to_num(refined["density_err"], nan=1e-9)
    assert (abs(found - refined["on"] / (refined["on"] + 0.1)) < 4 * errors).all()


def test_on_a_ring_density_is_only_the_start(tmp_path):
    def run(seed):
        ring = {"L": [20, 40, 80], "density": [0.1, 0.9], "correlations": 2, "steps": 20_000}
        return simulate(rule=flips, on=0.3, **ring, seed=seed)

    load([run(0), run(1)]).save(tmp_path / "both.h5")
    rings = pickle.loads(pickle.dumps(load(tmp_path / "both.h5")))
    assert (abs(rings["density"] - 0.75) < 4 * rings["density_err"]).all()
    point = rings.point(L=20, density=0.1)
    assert (abs(point.correlation - [0.1875, 0, 0]) < 4 * point.correlation_err).all()
    assert abs(point.cluster_count - (20 * 0.1875 + 0.75**20)) < 4 * point.cluster_count_err
    assert rings.to_xarray().density.sel(initial_density=0.1).size == 3
    assert len(analysis.scaling(rings, "density")[0]) == 2
    with pytest.raises(InputError, match="different models"):
        load([rings, simulate(p=1, p_m=1, L=20, density=0.1, steps=10)])


def test_the_streams_depend_on_the_name_and_the_values_but_not_on_the_text():
    def currents(name, **values):
        @boolean_rule
        def rewritten(occupation, on, chain, l=1, off=0.5):  # noqa: E741
            stays = ~chain.coin(off) & occupation
            return (chain.coin(on) & ~occupation) | stays, occupation.ahead(l)

        rewritten.__name__ = name
        return simulate(rule=rewritten, L=9, **values, steps=100)["density"].tolist()

    expected = simulate(rule=flips, L=9, on=0.3, steps=100)["density"].tolist()
    assert currents("flips", on=0.3, off=0.1) == expected != currents("other", on=0.3, off=0.1)


def test_the_stored_picture_is_that_of_the_experiment():
    chain = {"rule": attachment, **ATTACHING, "p_m": 0.9, "L": 600, "seed": 3}
    point = simulate(**chain, warmup=50, steps=300)
    expected = experiments.space_time(**chain, warmup=50, steps=128)
    assert np.array_equal(picture_of(point), expected[:, :512]) and expected.any()


@pytest.mark.mpi
def test_two_layers_give_the_same_bits_on_any_ranks_and_after_extending(sweeper):
    files = dict.fromkeys(("rule", "observables"), str(EXAMPLES / "pausing.py"))
    config = files | {"L": [5, 70], "alpha": 0.5, "beta": 1, "pause": 0.01, "wake": [0.1, 0.2]}
    config |= {"steps": 3000, "measure_every": 7, "replicas": 16}
    straight = sweeper.result(config, ranks=3)
    sweeper.run(config | {"steps": 77})
    assert "the rule pausing" in sweeper.run(SWEEP, expect=2)
    sweeper.run(config)
    assert contents(sweeper.output) == straight


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7\n1\n4\n1.5\n", [7, 1, 4, 1.5]),
        ("3\n4\n2\n", [3, 4, 2]),
        ("site,rate\n1,10\n2,0.5\n3,7\n", [10, 0.5, 7]),
        ("1 5\n2 6\n3 9\n", [5, 6, 9]),
        ("3 1 4\n", [3, 1, 4]),
        ("1\n2\n3\n", "counts up"),
        ("2\n0.5\n7.5\n", "could be a count"),
        ("0\n0.5\n7.5\n", "not a finite rate above 0"),
        ("1,10\n3,0.5\n4,7\n", "several columns"),
        ("site,rate\n1,10\n2,\n3,7\n", "no rate"),
    ],
)
def test_a_file_of_rates_above_one_is_read_or_refused(tmp_path, text, expected):
    (path := tmp_path / "rates.txt").write_text(text)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_bonds(str(path), are_rates=True)
    else:
        assert np.frombuffer(read_bonds(str(path), True).bonds.values).tolist() == expected


def test_a_start_of_the_wrong_shape_is_refused():
    @boolean_rule(start=lambda L: np.zeros((3, L)))
    def still(occupation):
        return occupation, occupation

    with pytest.raises(InputError, match=r"test_rule_sweeps.py:\d+: .*two starts"):
        simulate(rule=still, L=5)
