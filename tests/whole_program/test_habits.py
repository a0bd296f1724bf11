"""Ordinary habits of shells, notebooks and NumPy."""

import decimal
import errno
import os
import pickle
import shutil
import subprocess
import sys
from fractions import Fraction

import h5py
import numpy as np
import pandas
import pytest
import yaml
from programs import ROOT, SMALL
from warm import output_of

from gtasep_mpi import InputError, StorageError, experiments, load, simulate, theory
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.run import progress

TINY = {"p": 0.6, "p_m": 0.9, "L": [20, 40, 80], "alpha": 0.3, "beta": 0.8}
TINY |= {"replicas": 8, "warmup": 1000, "steps": 10_000}


@pytest.fixture
def gtasep(tmp_path):
    def gtasep(*arguments, config=None, expect=0, **variables):
        (tmp_path / "t.yaml").write_text(yaml.safe_dump(TINY | (config or {})))
        command = [sys.executable, "-m", "gtasep_mpi", *arguments]
        if not variables:
            return output_of(*command[1:], cwd=tmp_path, expect=expect)
        ended = subprocess.run(
            command, cwd=tmp_path, env=os.environ | variables, capture_output=True
        )
        text = (ended.stdout + ended.stderr).decode(errors="replace")
        assert ended.returncode == expect and "Traceback" not in text, text
        return text

    return gtasep


def test_a_file_that_is_open_elsewhere_or_unreadable_is_not_called_damaged(tmp_path, monkeypatch):
    path = shutil.copy(ROOT / "tests/data/format1/finished.h5", tmp_path)
    for mode in ("r", "r+"):
        with h5py.File(path, mode):
            assert len(load(path).point(L=70).profile) == 70

    def refuse(*arguments):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(StorageError, match=r"cannot read .* Input/output error"):
        load(path)


@pytest.mark.slow
def test_variables_in_the_output_are_expanded_and_a_stored_config_needs_none(tmp_path, gtasep):
    config = {"output": "${GTASEP_TEST}/a$$.h5"}
    assert "GTASEP_TEST is not set" in gtasep("run", "t.yaml", config=config, expect=2)
    assert [path.name for path in tmp_path.iterdir()] == ["t.yaml"]
    gtasep("run", "~/t.yaml", config=config, GTASEP_TEST="scratch", HOME=str(tmp_path))
    assert len(load(tmp_path / "scratch/a$.h5")) == 3
    assert "nothing to do" in gtasep("run", "t.yaml", "--output", "scratch/a$.h5", config=config)
    # Where version 0.1 took the name literally, its work goes on there.
    (tmp_path / "scratch").rename(tmp_path / "$X")
    literal = {"output": "$X/a$.h5"}
    assert "nothing to do" in gtasep("run", "t.yaml", config=literal, X="elsewhere")


@pytest.mark.slow
def test_commands_are_quiet_and_work_under_the_users_settings(tmp_path, gtasep):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    settings = {
        "MPLBACKEND": "module://matplotlib_inline_of_another_venv",
        "PYTHONIOENCODING": "ascii",
        "TQDM_DISABLE": "1",  # On a busy machine a progress bar would show.
    }
    assert "NUMBA_DISABLE_JIT" in gtasep("run", "t.yaml", expect=2, NUMBA_DISABLE_JIT="1")
    assert not (tmp_path / "t.h5.journal").exists()
    text = gtasep("run", "t.yaml", "--output", "é.h5", config={"L": 80}, **settings)
    text += gtasep("status", "é.h5", NUMBA_DISABLE_JIT="1")
    assert "Wrote 1 point to é.h5" in text and "1 points" not in text and "nothing was" not in text
    gtasep("run", "t.yaml", "--output", "é.h5")
    assert "alpha = 0.3" in gtasep("scaling", "é.h5", **settings)
    assert gtasep("report", "é.h5", "--output=~/a.html", HOME=".", **settings) == "Wrote a.html.\n"


@pytest.mark.slow
def test_an_extended_file_keeps_its_mode_and_a_read_only_one_is_left_alone(sweeper):
    sweeper.run(TINY)
    sweeper.output.chmod(0o400)
    assert "read-only" in sweeper.run(TINY | {"steps": 11_000}, expect=2)
    sweeper.output.chmod(0o600)
    sweeper.run(TINY | {"steps": 11_000})
    assert sweeper.output.stat().st_mode & 0o777 == 0o600


def test_last_digit_noise_is_rounded_away_only_where_it_was_an_error():
    noisy = {"L": np.geomspace(16, 256, 5), "p_m": np.arange(0.6, 1.01, 0.05)[-1], "steps": 10}
    results = simulate(**TINY | noisy)
    assert results["L"].tolist() == [16, 32, 64, 128, 256] and set(results["p_m"]) == {1}
    alphas = np.linspace(0.1, 0.5, 5)
    assert simulate(**TINY | {"L": 9, "alpha": alphas})["alpha"].tolist() == alphas.tolist()
    once = simulate(**TINY | {"L": 9, "alpha": np.union1d(alphas, [0.3])})
    assert len(once) == 5 and once.point(alpha=0.3).alpha == 0.3
    rates = {"p": 0.6, "p_m": 1 + 4e-16, "alpha": 0.3, "beta": 0.8}
    assert theory.predict(**rates).phase == "MP"
    assert len(theory.exact(**rates, L=4 + 1e-15).profile) == 4
    assert experiments.space_time(**rates, L=8 + 2e-15, steps=3.0, warmup=0).shape == (3, 8)


def test_near_equals_that_a_config_spells_out_both_run_and_can_be_told_apart(sweeper):
    sweeper.run(TINY | {"L": 9, "alpha": [0.3, 0.1 + 0.2]})
    assert [load(sweeper.output).point(alpha=x).alpha for x in (0.3, 0.1 + 0.2)] == [0.3, 0.1 + 0.2]


def test_values_may_come_from_pandas_or_any_collection():
    expected = simulate(**TINY)["current"].tolist()
    table = pandas.DataFrame({"L": [20, 40, 80], "steps": [np.nan, 1e4, 1e4]})
    for change in (
        {"L": table["L"], "p": Fraction(3, 5), "threads": np.int64(2)},
        {"L": {20, 40, 80}, "replicas": np.float64(8), "alpha": decimal.Decimal("0.3")},
        {"L": (20 << n for n in range(3)), "beta": np.array(0.8)},
        {"L": None, "points": table},
    ):
        assert simulate(**TINY | change)["current"].tolist() == expected
    single = simulate(**TINY | {"alpha": np.float32(0.3)})
    assert len(single.select(alpha=0.3, L=table["L"][:2]).select(L={20})) == 1


def test_geometric_ranges_and_no_say_for_the_callers_decimal_context():
    def sizes(spelled):
        text = f"{{p: 1, p_m: 1, alpha: 1, beta: 1, L: {spelled}}}"
        return [point.L for point in parse_config(text, None).efforts]

    with decimal.localcontext(prec=2):
        assert sizes("{start: 101, stop: 3300, factor: 2}") == [101, 202, 404, 808, 1616, 3232]
        assert sizes("{start: 1001, stop: 1003, step: 1}") == [1001, 1002, 1003]
    assert sizes("{start: 100, stop: 400, factor: 1.41422}") == [100, 141, 200, 283, 400]
    with pytest.raises(InputError, match="factor = 1 of L does not lead"):
        sizes("{start: 100, stop: 400, factor: 1}")


def test_simulate_shows_progress_on_a_long_run_and_works_in_another_process(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    expected = simulate(**SMALL, progress=False)
    assert not capsys.readouterr().err
    simulate(**SMALL)
    assert "site updates/s" in capsys.readouterr().err
    code = (
        "import sys, pickle, gtasep_mpi\n"
        f"pickle.dump(gtasep_mpi.simulate(**{SMALL}), sys.stdout.buffer)"
    )
    returned = pickle.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert next(iter(returned)).gaps.tolist() == next(iter(expected)).gaps.tolist()
