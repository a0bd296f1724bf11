"""Runs in time through the driver: ranks, kills, extending, and the commands."""

import csv
import io
import re

import pytest
from cluster_model import Costs, simulated_job
from kills import result_after_kills
from known_rules import EXAMPLES
from programs import ROOT, contents

from gtasep_mpi import load, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.plan import scheduler
from gtasep_mpi.run import threads

OPEN = {"p": 0.6, "p_m": 0.9, "L": [10, 70], "alpha": 0.5, "beta": 0.7}
SHORT = OPEN | {"start": "step", "times": [0, 7, 40], "trajectories": 400, "replicas": 16}
CODE = """
import numpy as np
from gtasep_mpi import observable

def sparse(L, rng):
    return rng.random(L) < 0.3

@observable
def tilted(occupation, initial, integrated_current, t):
    return np.sqrt(integrated_current + (occupation & initial).sum(axis=1) + t)
"""


@pytest.fixture
def own(tmp_path):
    (file := tmp_path / "own.py").write_text(CODE)
    return {"observables": str(file), "start": f"{file}:sparse"}


def saved(results, path):
    results.save(path, overwrite=True)
    return contents(path)


@pytest.mark.parametrize("start", ["own", "stationary", "random"])
@pytest.mark.parametrize("rule", [None, "boolean.py:gtasep", "pausing.py"])
def test_no_bit_depends_on_how_the_steps_are_cut(rule, start, own, tmp_path, monkeypatch):
    config = SHORT | own | {"L": 70, "trajectories": 96, "rule": rule and f"{EXAMPLES}/{rule}"}
    config |= {"start": start} if start != "own" else {}
    if rule == "pausing.py":
        config = {key: value for key, value in config.items() if key not in ("p", "p_m")} | PAUSING
    if start == "random":
        config |= {"density": 0.4} | ({} if rule else {"alpha": None, "beta": None})
        config |= {"boundary": "periodic"}
    straight = saved(simulate(**config), tmp_path / "a.h5")
    # Legs of a few steps, each of which is stored and read again, in slices of a step or so.
    monkeypatch.setattr(scheduler.Scheduler, "_first_leg", in_short_legs)
    monkeypatch.setattr(scheduler, "CHEAP_SECONDS", 0)
    monkeypatch.setattr(scheduler, "_SHARE_FOR_SEVERAL_BLOCKS", 0)
    monkeypatch.setattr(threads, "_SLICE_SECONDS", 1e-5)
    assert saved(simulate(**config, threads=1), tmp_path / "b.h5") == straight


PAUSING = {"pause": 0.1, "wake": 0.3}


def in_short_legs(_, task):
    step = 13 if task.clock >= task.goal.warmup and not task.goal.trial else 500
    return task._replace(pause=task.clock + step) if task.clock + step < task.goal.end else task


def test_ranks_and_more_trajectories_give_the_file_of_a_straight_run(sweeper, own, tmp_path):
    config = SHORT | own | {"replicas": None, "trajectories": 800}
    straight = saved(simulate(**config), tmp_path / "straight.h5")
    del config["replicas"]
    text = sweeper.run(config | {"trajectories": 100})
    assert "trajectories rounded up from 100" in text and "converged" not in text
    sweeper.run(config, ranks=3)
    assert contents(sweeper.output) == straight
    for change, message in (
        ({"times": [7, 40]}, "Other times need a new output"),
        ({"trajectories": 400}, "trajectories is 400 in the config, but .* have begun 800"),
        ({"start": "full"}, "asks for a run in time from full, but .* from the function sparse"),
    ):
        assert re.search(message, sweeper.run(config | change, expect=2))
    (tmp_path / "own.py").write_text(CODE.replace("0.3", "0.4"))
    assert "the code of the start has changed" in sweeper.run(config, expect=2)


@pytest.mark.slow
def test_kills_in_the_middle_of_long_trajectories_change_no_bit(sweeper, own):
    config = SHORT | own | {"L": 1000, "times": [0, 1000, 700_000], "trajectories": 48}
    config["current_at"] = 0.5
    straight = sweeper.result(config)
    result, hits = result_after_kills(sweeper, config, 1, ["computing"] * 3)
    assert result == straight and hits.total() >= 2


def test_the_commands_work_and_claim_nothing_stationary(sweeper, capsys):
    assert "useful ranks: at most" in sweeper.run(SHORT, "--dry-run")
    sweeper.run(SHORT)
    file, config = str(sweeper.output), str(sweeper.folder / "sweep.yaml")

    def printed(*arguments, code=0):
        assert main(list(arguments)) == code
        return "".join(capsys.readouterr())

    assert printed("status", file).strip().endswith("complete, 2 points")
    assert "#SBATCH" in printed("jobscript", config)
    rows = list(csv.DictReader(io.StringIO(printed("export", file, "--select", "t=40"))))
    last = load(file).point(L=10, t=40)
    assert float(rows[0]["integrated_current_skewness"]) == last.integrated_current_skewness
    text = printed("export", file, "--curve", "integrated_current_distribution", "--select", "L=10")
    rows = [row for row in csv.DictReader(io.StringIO(text)) if row["t"] == "40"]
    chances = [float(row["integrated_current_distribution"]) for row in rows]
    assert chances == last.integrated_current_distribution.tolist()
    refusal = " ".join(printed("scaling", file, code=2).split())
    assert "no phase, closed form or limit in L" in refusal and "--observable" in refusal
    assert "run in time" in printed("theory", config, code=2)
    printed("report", file)
    page = re.sub(
        r"<script.*?</script>", "", sweeper.output.with_suffix(".html").read_text(), flags=re.S
    )
    assert "integrated_current_variance against t" in page and "profiles at" in page
    assert "onverged" not in page and "Dashed" not in page


def test_a_saved_run_goes_on_only_if_it_has_all_its_times(sweeper, tmp_path):
    results, longer = simulate(**SHORT), SHORT | {"trajectories": 800}
    results.select(t=[7, 40]).save(sweeper.output)
    assert "cannot be continued" in sweeper.run(longer, expect=2)
    results.save(sweeper.output, overwrite=True)
    sweeper.run(longer)
    assert contents(sweeper.output) == saved(simulate(**longer), tmp_path / "straight.h5")


def test_one_point_keeps_256_simulated_ranks_busy():
    ring = {"p": 0.6, "p_m": 0.9, "L": 16_000, "density": 0.5}
    sweep = sweep_from(ring | {"start": "step", "times": 8192, "trajectories": 1e6})
    assert simulated_job(sweep, 256, Costs(clock=lambda: 0.0)).busy > 0.9


@pytest.mark.slow
def test_the_example_of_a_correlation_decays_as_the_power_two_thirds(sweeper, monkeypatch):
    monkeypatch.chdir(sweeper.folder)
    assert main(["run", str(ROOT / "examples/memory.yaml")]) == 0
    results = load("results/memory.h5")
    early, late = results.point(t=32), results.point(t=256)
    assert abs(late.memory - early.memory / 4) < 4 * (late.memory_err + early.memory_err / 4)
    assert late.spreading[30] == pytest.approx(late.memory)
