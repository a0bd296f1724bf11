import csv
import io
import json
import os
import re
import subprocess
import sys
import time
import warnings
from types import SimpleNamespace

import pytest
import yaml
from programs import ENVIRONMENT, MPIRUN, ROOT, SLOW, SMALL
from warm import warm_python

from gtasep_mpi import load, simulate
from gtasep_mpi.cli import jobscript
from gtasep_mpi.cli.jobscript import render
from gtasep_mpi.cli.main import main
from gtasep_mpi.run.stopping import scheduler_end_time

HEADER = (
    "p,p_m,L,alpha,beta,replicas,steps,converged,current,current_err,density,density_err,"
    "rho_first,rho_first_err,rho_mid,rho_mid_err,rho_last,rho_last_err,p_full,p_full_err"
)


@pytest.fixture
def gtasep(capsys, monkeypatch):
    monkeypatch.setattr(jobscript, "sys", SimpleNamespace(executable=warm_python()))

    def gtasep(*arguments, expect=0):
        assert main([str(argument) for argument in arguments]) == expect
        return capsys.readouterr()

    return gtasep


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def saved(path, config):
    path.write_text(yaml.safe_dump(config))
    return path


def executable(path, body):
    path.write_text(f"#!/bin/bash\n{body}\n")
    path.chmod(0o755)
    return path


def test_export_has_the_promised_columns_and_floats_that_round_trip(sweeper, gtasep):
    sweeper.run(SMALL)
    text, results = gtasep("export", sweeper.output).out, load(sweeper.output)
    assert text.splitlines()[0] == HEADER
    assert [float(row["density_err"]) for row in rows(text)] == results["density_err"].tolist()
    assert rows(text)[0]["converged"] == "true"
    profile = rows(gtasep("export", sweeper.output, "--curve", "profile").out)
    assert (profile[0]["site"], float(profile[0]["profile"])) == ("1", results["rho_first"][0])
    assert len(profile) == results["L"].sum()
    assert "complete, 8 points" in gtasep("status", sweeper.output).out


def test_select_adds_up_its_values_and_names_those_that_no_point_has(tmp_path, gtasep):
    simulate(**SMALL | {"L": [10, 20, 40]}).save(file := tmp_path / "a.h5")
    both = gtasep("export", file, "--select", "L=10", "--select", "L=20")
    assert {row["L"] for row in rows(both.out)} == {"10", "20"} and not both.err
    one = gtasep("export", file, "--select", "L=10,170")
    assert one.err == "Note: no selected point has L = 170.\n" and len(rows(one.out)) == 4


def test_a_stopped_extension_still_shows_the_old_points(sweeper, gtasep):
    sweeper.run(SLOW | {"steps": 1000, "warmup": 1000})
    before = gtasep("export", sweeper.output).out
    sweeper.run(SLOW | {"steps": 10**9, "warmup": 1000}, "--walltime", "0.01s", expect=75)
    stored = sweeper.snapshot()
    assert "stopped, 0 of 2 points" in gtasep("status", sweeper.output, expect=75).out
    exported = gtasep("export", sweeper.output)
    assert exported.out == before and "not complete" in exported.err
    assert sweeper.snapshot() == stored


def test_the_summary_names_unconverged_points(sweeper):
    text = sweeper.run(SMALL | {"L": [10, 5000], "p_m": 0.6, "alpha": 0.3})
    assert "1 of 2 points NOT CONVERGED" in text and "p_m=0.6 L=5000 alpha=0.3 beta=0.7" in text


def test_dry_run_prints_the_cost_and_writes_nothing(sweeper):
    text = sweeper.run(SLOW, "--dry-run")
    assert all(part in text for part in ("2, 2 to do", "core-hours", "at most 4", "MB"))
    assert [path.name for path in sweeper.folder.iterdir()] == ["sweep.yaml"]


def test_exact_and_theory_print_their_tables(tmp_path, gtasep):
    rates = {"p": 0.6, "p_m": 0.9, "L": 2, "alpha": 0.3, "beta": 0.7}
    text = gtasep("exact", saved(tmp_path / "a.yaml", rates)).out
    assert text.splitlines()[0] == HEADER
    assert float(rows(text)[0]["current"]) == pytest.approx(0.28873515207, abs=1e-10)
    printed = gtasep("theory", tmp_path / "a.yaml")
    assert printed.out.splitlines()[0] == "p,p_m,L,alpha,beta,phase,current,bulk_density,sigma_c"
    assert rows(printed.out)[0]["phase"] == "LD" and "conjectures" in printed.err
    for change, message in (
        ({"L": [2, 40]}, "too long"),
        ({"alpha": 0, "beta": [0, 1]}, "not unique"),
    ):
        refused = gtasep("exact", saved(tmp_path / "a.yaml", rates | change), expect=2)
        assert message in refused.err and not refused.out


@pytest.mark.parametrize(
    "command", ["status", "export", "exact", "theory", "scaling", "report", "jobscript"]
)
def test_a_missing_file_is_bad_input(tmp_path, gtasep, command):
    assert "nowhere" in gtasep(command, tmp_path / "nowhere", expect=2).err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("scheduler", "resubmit"), [("slurm", "scontrol"), ("pbs", "qsub")])
@pytest.mark.parametrize("code", [0, 1, 2, 75, 137])
def test_a_jobscript_keeps_paths_as_text_and_resubmits_after_a_stop_or_a_loss(
    tmp_path, gtasep, scheduler, resubmit, code
):
    config = saved(tmp_path / 'it\'s $(touch x) `touch x` @RANKS@\n#SBATCH "a".yaml', SMALL)
    output = tmp_path / "a b;touch x.h5"
    record = f"import json, sys; json.dump(sys.argv[1:], open('arguments', 'w')); sys.exit({code})"
    executable(tmp_path / "launch", f'exec {sys.executable} -c "{record}" "$@"')
    executable(tmp_path / resubmit, "touch resubmitted")
    options = ["--scheduler", scheduler, "--output", output, "--launcher", "launch", "--ranks", 4]
    (tmp_path / "job.sh").write_text(gtasep("jobscript", config, *options, "--walltime", "1-2").out)
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PBS_O_WORKDIR": str(tmp_path)}
    ended = subprocess.run(["bash", "job.sh"], cwd=tmp_path, env=environment, check=False)
    assert ended.returncode == (0 if code > 2 else code)
    assert (tmp_path / "resubmitted").exists() == (code > 2)
    arguments = json.loads((tmp_path / "arguments").read_text())
    assert arguments[3:7] == ["run", str(config), "--output", str(output)]
    assert arguments[7:9] == ["--launched", "yes"]
    assert "26:00:00" in (tmp_path / "job.sh").read_text()
    assert not (tmp_path / "x").exists()


def test_a_task_of_an_array_requeues_itself_alone_and_not_for_ever(tmp_path, gtasep):
    config = saved(tmp_path / "a.yaml", SMALL | {"output": str(tmp_path / "a.h5")})
    (tmp_path / "job.sh").write_text(gtasep("jobscript", config, "--ranks", 2, "--walltime", 9).out)
    executable(tmp_path / "srun", "exit 137")
    executable(tmp_path / "scontrol", 'echo "$@"')
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    environment |= {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "3"}
    rounds = [
        subprocess.run(
            ["bash", tmp_path / "job.sh"], env=environment, capture_output=True, text=True
        )
        for _ in range(3)
    ]
    assert [(r.returncode, r.stdout) for r in rounds] == [*[(0, "requeue 7_3\n")] * 2, (137, "")]
    assert "saved no work" in rounds[-1].stderr
    executable(tmp_path / "squeue", '[ "$3" = 7_3 ] && echo 900 || printf "900\\n800\\n"')
    assert scheduler_end_time(environment, 100) == 900
    # A job that this task submits inherits the array's variables.
    environment["SLURM_JOB_ID"] = "12"
    requeued = subprocess.check_output(["bash", tmp_path / "job.sh"], env=environment, text=True)
    executable(tmp_path / "squeue", '[ "$3" = 12 ] && echo 700')
    assert (requeued, scheduler_end_time(environment, 100)) == ("requeue 12\n", 700)


def test_the_pbs_script_counts_its_walltime_from_the_start_of_the_job(tmp_path, gtasep):
    options = ["--scheduler", "pbs", "--ranks", 1, "--walltime", 9, "--launcher", "echo"]
    script = gtasep("jobscript", saved(tmp_path / "a.yaml", SMALL), *options).out
    # Assigning to SECONDS stands for a slow `module load`.
    (tmp_path / "job.sh").write_text(script.replace("script=", "SECONDS=5000\nscript="))
    before = time.time()
    words = subprocess.check_output(
        ["bash", tmp_path / "job.sh"], env={"PBS_O_WORKDIR": "."}
    ).split()
    assert words[-2] == b"--started" and before - 5002 < int(words[-1]) < time.time() - 4999


def test_a_small_sweep_is_not_given_a_large_job(tmp_path, gtasep):
    assert "--ntasks=1\n" in gtasep("jobscript", saved(tmp_path / "a.yaml", SMALL)).out


@pytest.mark.parametrize("sites", [100, 3_000_000])
def test_a_jobscript_asks_for_the_memory_that_the_dry_run_foresees(tmp_path, gtasep, sites):
    keys = {"L": sites, "p_m": 0.9, "alpha": 0.3, "replicas": 8, "warmup": 10, "steps": 10}
    config = saved(tmp_path / "a.yaml", SMALL | keys)
    size, unit = re.search(
        r"memory: +about (\S+) (.B)", gtasep("run", config, "--dry-run").out
    ).groups()
    foreseen = float(size) * {"MB": 1e6, "GB": 1e9}[unit] / 2**20
    for scheduler, asking in {"slurm": r"--mem-per-cpu=(\d+)M", "pbs": r":mem=(\d+)mb"}.items():
        sized = ["--ranks", "2", "--walltime", "1h", "--scheduler", scheduler]
        asked = int(re.search(asking, gtasep("jobscript", config, *sized).out)[1])
        assert 1.4 * foreseen < asked < 1.6 * foreseen + 100


@pytest.mark.parametrize(("scheduler", "launcher"), [("slurm", "srun"), ("pbs", "mpirun")])
def test_shipped_jobscripts_are_the_filled_in_templates(scheduler, launcher):
    arguments = ["configs/L1600.yaml"]
    expected = render(scheduler, "L1600", 256, 1800, 700, [launcher], "python", arguments)
    assert (ROOT / f"jobscripts/{scheduler}.sh").read_text() == expected


def test_the_end_of_a_slurm_job_comes_from_squeue_or_else_the_environment(tmp_path):
    environment = {"PATH": str(tmp_path), "SLURM_JOB_ID": "7", "SLURM_JOB_END_TIME": "500"}
    assert scheduler_end_time(environment, 100) == 500
    executable(tmp_path / "squeue", '[ "$SLURM_TIME_FORMAT $3" = "%s 7" ] && echo 900')
    assert scheduler_end_time(environment, 100) == 900
    assert scheduler_end_time({"PATH": str(tmp_path)}, 100) is None


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
@pytest.mark.parametrize("bonds", ["rates.txt", "$DATA/rates.txt"])
def test_a_jobscript_keeps_its_bonds_from_any_folder_and_environment(
    tmp_path, gtasep, monkeypatch, scheduler, bonds
):
    made, other = tmp_path / "it's made", tmp_path / "other"
    for folder, rates in ((made, "0.5 0.25"), (other, "0.1 0.2")):
        folder.mkdir()
        (folder / "rates.txt").write_text(rates)
    monkeypatch.chdir(made)
    monkeypatch.setenv("DATA", str(made))
    config = saved(made / "a.yaml", SMALL | {"L": 3, "bonds": bonds})
    options = ["--scheduler", scheduler, "--launcher", f"{MPIRUN} -n $RANKS", "--walltime", 9]
    (other / "job.sh").write_text(gtasep("jobscript", config, *options, "--ranks", 1).out)
    there = {"DATA": str(other), "PBS_O_WORKDIR": str(other), "RANKS": "1"}
    subprocess.run(["bash", "job.sh"], cwd=other, env=os.environ | ENVIRONMENT | there, check=True)
    assert all(point.bonds.tolist() == [0.5, 0.25] for point in load(made / "a.h5"))


def test_only_variables_are_expanded_in_a_launcher_and_an_unset_one_ends_the_job(tmp_path, gtasep):
    launcher = "echo -np=${N}x '$(touch x)' '`touch x`' $$N * $N"
    options = ["--launcher", launcher, "--ranks", 1, "--walltime", 9]
    script = gtasep("jobscript", saved(tmp_path / "a.yaml", SMALL), *options).out
    printed = subprocess.check_output(["bash", "-c", script], env={"N": "4;"}, text=True)
    assert printed.startswith("-np=4;x $(touch x) `touch x` $N * 4; ")
    unset = subprocess.run(["bash", "-c", script], env={}, capture_output=True)
    assert unset.returncode and not unset.stdout


def test_export_goes_on_beside_a_sweep_with_no_work_and_names_points_that_lack_a_curve(
    tmp_path, gtasep
):
    simulate(**SMALL | {"L": 10, "curves": []}).save(tmp_path / "r1.h5")
    simulate(**SMALL | {"L": 12}).save(tmp_path / "r2.h5")
    (tmp_path / "r3.h5.journal").mkdir()
    with warnings.catch_warnings(action="default"):
        printed = gtasep("export", tmp_path / "r*.h5")
    assert len(rows(printed.out)) == 8 and "no work is stored yet" in printed.err
    refusal = gtasep("export", tmp_path / "r[12].h5", "--curve", "gaps", expect=2).err
    assert "4 of these 8 points" in refusal and "L=10" in refusal
