"""Rules that users write as a loop."""

import re
import signal
import subprocess
import time

import numpy as np
import pytest
from known_rules import (
    ATTACHING,
    ATTACHMENT_BY_P_M,
    EXAMPLES,
    GENE,
    GENE_BY_FOOTPRINT,
    assert_calibrated,
    scores,
    shipped,
    solve_attachment,
    solve_gene,
)
from programs import wait_for
from scipy import stats

from gtasep_mpi import InputError, analysis, experiments, loop_rule, simulate, theory
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.kernel.random_bits import SPARE
from gtasep_mpi.results.parts import model_point
from gtasep_mpi.rules.loop.generator import PlainGenerator

attachment, ribosomes = shipped("attachment.py", "attachment"), shipped("ribosomes.py", "ribosomes")
pausing = shipped("pausing.py", "pausing")
HEAD = "import numba, numpy as np\nfrom gtasep_mpi import loop_rule\n@loop_rule\n"


def test_the_tables_of_exact_values_are_right():
    assert solve_attachment(**ATTACHING, p_m=0.9) == pytest.approx(ATTACHMENT_BY_P_M[0.9], abs=1e-9)
    for footprint, expected in GENE_BY_FOOTPRINT.items():
        assert solve_gene(**GENE, footprint=footprint) == pytest.approx(expected, abs=1e-9)


def test_the_shipped_rules_agree_with_them_within_4_errors():
    found = simulate(rule=attachment, **ATTACHING, p_m=list(ATTACHMENT_BY_P_M), measure_every=10)
    genes = simulate(rule=ribosomes, **GENE, footprint=[1, 3], steps=4e4, measure_every=5)
    expected = [*ATTACHMENT_BY_P_M.values(), *GENE_BY_FOOTPRINT.values()]
    for point, exact in zip([*found, *genes], expected, strict=True):
        assert point.current_err < 1e-3 and max(map(abs, scores(point, *exact))) < 4, point


def test_the_papers_model_as_a_loop_agrees_with_the_solver_and_the_kernel_within_4_errors():
    """Of the 60 values of the curves, within 4.5."""
    chain = {"p": 0.6, "p_m": 0.9, "alpha": 0.5, "beta": 0.4}
    point, exact = simulate(rule=attachment, L=8, **chain).point(), theory.exact(L=8, **chain)
    for name in ("current", "density", "rho_first", "rho_mid", "p_full", "cluster_count"):
        assert abs(getattr(point, name) - getattr(exact, name)) < 4 * getattr(point, f"{name}_err")
    for name in ("profile", "clusters", "gaps", "largest_cluster"):
        errors = np.nan_to_num(getattr(point, f"{name}_err"), nan=1e-4)
        assert (abs(getattr(point, name) - getattr(exact, name)) < 4.5 * errors).all()
    long = chain | {"L": 200, "steps": 30_000, "warmup": 10_000, "correlations": 2}
    loop, kernel = simulate(rule=attachment, **long).point(), simulate(**long).point()
    for name in ("current", "density", "cluster_count", "correlation"):
        error = np.hypot(getattr(loop, f"{name}_err"), getattr(kernel, f"{name}_err"))
        assert np.all(abs(getattr(loop, name) - getattr(kernel, name)) < 4 * error)


def test_the_random_sequential_chain_has_its_known_current_and_limit_within_4_errors():
    series = simulate(rule=pausing, L=[10, 20, 40, 80], alpha=1, beta=1, pause=0, wake=1, steps=3e4)
    assert series["converged"].all()
    known = (series["L"] + 2) / (4 * series["L"] + 2)
    assert (abs(series["current"] - known) < 4 * series["current_err"]).all()
    (fit,) = analysis.scaling(series)[0]
    print(fit)
    assert abs(fit["limit"].value - 0.25) < 4 * fit["limit"].error < 0.05


def test_scores_have_a_spread_near_one():
    @loop_rule
    def numbered(occupation, rng, L, p, alpha, beta, attach, detach, run):
        return attachment(occupation, rng, L, p, 0.9, alpha, beta, attach, detach)

    runs = simulate(
        rule=numbered, **ATTACHING, run=range(300), warmup=200, steps=1000, measure_every=10
    )
    assert_calibrated([scores(point, *ATTACHMENT_BY_P_M[0.9]) for point in runs])


def test_rng_has_numpys_laws_and_the_same_numbers_compiled_and_plain():
    @loop_rule
    def draws(occupation, rng):
        return (
            rng.random()
            + rng.integers(-3, 4)
            + rng.integers(5)
            - rng.exponential(2.0) * rng.exponential()
        )

    point = simulate(rule=draws, L=1, steps=50, warmup=0, replicas=8).point()
    state = start_block(model_point(point), 0, 0).streams[SPARE : SPARE + 32 : 8].copy()
    plain = PlainGenerator(state)
    mean = np.mean([draws(None, plain) for _ in range(50)])
    assert point.replica_values["current"][0] == pytest.approx(mean, rel=1e-12)
    counts = np.bincount([plain.integers(-3, 4) + 3 for _ in range(7000)])
    assert len(counts) == 7 and stats.chisquare(counts).pvalue > 1e-4
    assert stats.kstest([plain.exponential(2) for _ in range(3000)], "expon", (0, 2)).pvalue > 1e-4


def test_a_parameter_is_an_int_only_where_the_rule_needs_one():
    @loop_rule
    def indexing(occupation, place, weight):
        occupation[:] = False
        occupation[place] = True
        return -(weight**-1)  # With an int, numba would give 0.

    results = simulate(rule=indexing, L=5, place=[1, 3], weight=4, steps=100, warmup=1)
    assert [point.profile.argmax() for point in results] == [1, 3]
    assert results["current"].tolist() == [-0.25, -0.25]


def test_one_step_runs_in_plain_python():
    before = [True, False, True]
    after, exits = experiments.step(attachment, before, p=1, p_m=1, alpha=0, beta=1, rng=0)
    assert (after.tolist(), exits, before) == ([False, True, False], 1, [True, False, True])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("def f(occupation, L):\n x = 1\n occupation[L] = True\n return 0", 6, "IndexError"),
        (
            "def f(occupation):\n return g(occupation)\n"
            "@numba.njit\ndef g(x):\n x[999] = 1\n return 0",
            8,
            "IndexError",
        ),
        ("def f(occupation, rng):\n return rng.gamma(2)", 5, "rng has only"),
        ("def f(occupation, rng):\n return rng.integers(3, 3)", 5, "low >= high"),
        ("def f(occupation):\n x = 1\n return open('x')", 6, "cannot compile"),
        ("def f(occupation):\n occupation[0] = True", 3, "must return one number"),
        ("def f(occupation):\n return np.nan", 3, "not finite"),
        ("def f(occupation):\n return np.random.rand()", 5, "from rng"),
        ("def f(sites):\n return 0", 3, "does not take its layer occupation"),
        ("def f(occupation, chain):\n return 0", 3, "is in rng"),
        ("def f(occupation, steps):\n return 0", 3, "takes steps, but that name is taken"),
        ("def f(occupation, mode='a'):\n return 0", 3, "finite number"),
    ],
)
def test_a_bad_rule_is_refused_with_its_line_before_any_work(tmp_path, text, line, cause):
    (tmp_path / "bad.py").write_text(HEAD + text)
    (tmp_path / "sweep.yaml").write_text("rule: bad.py\nL: 10")
    with pytest.raises(InputError, match=f"^{re.escape(str(tmp_path))}/bad.py:{line}: .*{cause}"):
        read_config(tmp_path / "sweep.yaml")


def test_an_edit_of_a_helper_takes_effect(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import parts\n" + HEAD + "def f(occupation):\n return parts.g()"
    )
    for value in (1, 2, 1):
        (tmp_path / "parts.py").write_text(f"VALUE = {value}\ndef g():\n return VALUE")
        assert simulate(rule=tmp_path / "mine.py", L=1, steps=10, warmup=0)["current"] == value


STALLS = HEAD + (
    "def f(occupation, rng, L, chance):\n"
    " if L > 1 and rng.random() < chance:\n"
    "  while rng.random() < 2:\n"
    "   occupation[0] = not occupation[0]\n"
    " return 1"
)


def test_a_step_that_never_returns_ends_in_a_message_or_at_a_signal(sweeper):
    (sweeper.folder / "stalls.py").write_text(STALLS)
    config = {"rule": "stalls.py", "L": [1, 2], "chance": 1e-4, "warmup": 0}
    text = sweeper.run(config, env={"GTASEP_PATIENCE": "1"}, expect=1)
    assert "stalls.py:3: f has not returned from one step for 1 s at L=2" in text
    process = sweeper.start(config, stdout=subprocess.PIPE)
    wait_for(lambda: "Continuing" in process.stdout.readline() or process.poll() is not None)
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    assert "All work is saved" in sweeper.finish(process, 75)


def test_every_shipped_config_is_valid(monkeypatch):
    monkeypatch.chdir(EXAMPLES.parent)
    configs = [path.with_suffix(".yaml") for path in EXAMPLES.glob("*.py")]
    assert len(configs) == 11 and all(read_config(config).code for config in configs)
