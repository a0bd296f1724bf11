"""`gtasep exact` for a user's model, and `--against`."""

import csv
import io
import signal
import subprocess
import sys

import pytest
import yaml
from master_equation import ASEP, KNOWN, TWO_SPECIES, move
from programs import ROOT

from gtasep_mpi import simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.statistics.scores import score_of

MOMENTS = f"{ROOT}/examples/moments.py"
RATES = {"p": 0.6, "p_m": 0.9, "alpha": [0.2, 0.7], "beta": 0.5, "L": [3, 7]}
IN_TIME = {"times": [0, 2, 9], "trajectories": 25_600, "replicas": 40}
CONFIGS = {
    "moves": ASEP | {"observables": MOMENTS, "correlations": 3, "steps": 4000},
    "two species in time": TWO_SPECIES | IN_TIME | {"start": "step"},
    "a Boolean rule": RATES | {"rule": f"{ROOT}/examples/boolean.py:gtasep", "steps": 20_000},
    "the paper's model in time": RATES | IN_TIME | {"start": "alternating", "current_at": 0.5},
    "the paper's ring": {"p": 0.6, "p_m": 0.9, "L": 8, "density": 0.5, "correlations": 4},
}


@pytest.fixture
def gtasep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(config, *arguments, code=0):
        (tmp_path / "sweep.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        assert main(arguments) == code, capsys.readouterr()
        captured = capsys.readouterr()
        return captured.err if code == 2 else captured.out

    return run


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("name", CONFIGS)
def test_the_columns_are_those_of_a_run_which_agrees(gtasep, name):
    config = CONFIGS[name]
    simulate(**config).save("run.h5")
    for options in ([], ["--all"], ["--curve", "profile"]):
        exact = rows_of(gtasep(config, "exact", "sweep.yaml", *options))
        measured = rows_of(gtasep(config, "export", "run.h5", *options))
        assert list(exact[0]) == list(measured[0])
        for label in {"L", "alpha", "t", "site"} & exact[0].keys():
            assert [row[label] for row in exact] == [row[label] for row in measured]
    printed = gtasep(config, "exact", "sweep.yaml", "--against", "run.h5")
    assert printed.splitlines()[-1].startswith("They agree") and "profile[3]" in printed


def test_the_command_prints_the_known_values_and_sweeps_a_tilt(gtasep):
    (row,) = rows_of(gtasep(TWO_SPECIES, "exact", "sweep.yaml", "--all"))
    known = KNOWN["two species"][1]
    assert {name: float(row[name]) for name in known} == pytest.approx(known, abs=1e-9)
    assert float(row["current_variance"]) > 0
    ring = {"p": 0.6, "p_m": 0.9, "L": 10, "density": 0.5, "tilt": ["L / 10", -1]}
    rows = rows_of(gtasep(ring, "exact", "sweep.yaml"))
    found = {float(row["tilt"]): float(row["generating_function"]) for row in rows}
    assert found == pytest.approx({-1: -0.2476145353, 1: 0.2860831453}, abs=1e-9)
    assert "sweep.yaml: L = 80 is too long" in gtasep(
        ASEP | {"L": [4, 80]}, "exact", "sweep.yaml", code=2
    )


def test_a_distribution_with_negative_values_is_printed_with_them(gtasep):
    config = ASEP | {"start": "full", "times": 2, "counts": {"net": "attach - detach"}}
    (row,) = rows_of(gtasep(config, "exact", "sweep.yaml"))
    rows = rows_of(gtasep(config, "exact", "sweep.yaml", "--curve", "integrated_net_distribution"))
    mean = sum(
        int(x["integrated_net_value"]) * float(x["integrated_net_distribution"]) for x in rows
    )
    assert mean == pytest.approx(float(row["integrated_net"]), abs=1e-12) and mean < -1


@pytest.mark.parametrize("name", ["moves", "two species in time", "a Boolean rule"])
def test_true_runs_pass_and_a_rate_that_is_off_by_2_percent_fails(gtasep, name):
    config, codes = CONFIGS[name], []
    gtasep(config, "exact", "sweep.yaml")
    for seed in range(20):
        simulate(**config, seed=seed).save("run.h5", overwrite=True)
        codes.append(main(["exact", "sweep.yaml", "--against", "run.h5"]))
    assert codes.count(0) >= 19
    if "moves" in config:
        last = "leave" if "leave" in config["moves"] else "leave_1"
        off = config["moves"] | {
            last: move("1 -> 0", 1.02 * config["moves"][last]["rate"], "right")
        }
        longer = {"trajectories": 1_024_000} if "times" in config else {}
        simulate(**config | longer | {"moves": off}).save("run.h5", overwrite=True)
        printed = gtasep(config, "exact", "sweep.yaml", "--against", "run.h5", code=1)
        assert "They do not agree" in printed and "is not the config's model" in printed


def test_a_loop_is_checked_against_the_same_model_as_moves(gtasep):
    keys = {"bonds": [3, 1, 4, 1.5, 5, 2, 2.5], "alpha": 2, "beta": 3}
    simulate(rule=f"{ROOT}/examples/ribosomes.py", **keys, footprint=3, steps=4000).save("run.h5")
    moves = KNOWN["a footprint"][0]["moves"] | {"enter": move("000 -> 100", "alpha", "left")}
    moves["leave"] = move("1 -> 0", "beta + 0 * footprint", "right")
    config = keys | {"moves": moves, "counts": {"current": "leave"}, "footprint": 3}
    assert "They agree" in gtasep(config, "exact", "sweep.yaml", "--against", "run.h5")
    other = gtasep(config | {"beta": 3.06}, "exact", "sweep.yaml", "--against", "run.h5", code=1)
    assert "none of the config's points" in other
    in_time = config | {"times": 3, "start": "empty"}
    assert "holds a stationary run" in gtasep(
        in_time, "exact", "sweep.yaml", "--against", "run.h5", code=2
    )


def test_a_rare_event_is_judged_by_its_expected_error():
    assert score_of(1e-6, 1e-6, 9e-6, 10**6) == pytest.approx(-8 / 3)
    assert score_of(1 - 1e-6, 1e-6, 1 - 9e-6, 10**6) == pytest.approx(8 / 3)
    assert score_of(0, float("nan"), 0.1, 10**6) == -float("inf")
    assert score_of(0.5, 0.01, 0.45, 10**6) == pytest.approx(5, rel=0.05)


@pytest.mark.slow
def test_long_work_shows_its_progress_and_ctrl_c_stops_it(tmp_path):
    config = tmp_path / "long.yaml"
    config.write_text(yaml.safe_dump(ASEP | {"L": 14, "start": "empty", "times": 100_000}))
    command = [sys.executable, "-m", "gtasep_mpi", "exact", config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        shown = process.stderr.read(40)
        process.send_signal(signal.SIGINT)
        _, rest = process.communicate(timeout=30)
    assert b"the exact state in time" in shown and b"Traceback" not in rest
    assert process.returncode == 1
