"""A launcher's variables count only in the process that it started."""

import os
import pty
import shlex
import socket
import subprocess
import sys

import pytest
import yaml
from programs import ENVIRONMENT, MPIRUN, ROOT, SMALL

from gtasep_mpi.run.mpi.launch import Ancestor, Launch, launched_as

RUN = [sys.executable, str(ROOT / "run.py")]
STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
SHELL = STEP | {"SLURM_PTY_PORT": "1", "PMI_SIZE": "1", "PMI_RANK": "0"}
SRUN, BATCH = (Ancestor([f"slurmstepd: [7.{step}]"], {}) for step in ("0", "batch"))
TYPED = Ancestor(["/usr/bin/bash"], SHELL, has_a_terminal=True)
SCRIPT = Ancestor(["/bin/bash", "script.sh"], SHELL)
HYDRA = Ancestor(["/opt/bin/hydra_pmi_proxy", "--control-port"], SHELL)


@pytest.mark.parametrize(
    ("environment", "ancestors", "expected"),
    [
        (STEP, [SRUN], Launch(4, 0)),
        (STEP, [SCRIPT, SRUN], Launch(4, 0)),
        (SHELL, [TYPED, SRUN], None),
        (SHELL, [SCRIPT, TYPED, SRUN], None),
        (SHELL, [Ancestor(["tmux"], SHELL)], None),
        (SHELL, [SCRIPT, BATCH], None),
        (SHELL, [SCRIPT, Ancestor(["/opt/pbs/sbin/pbs_mom"], {})], None),
        (SHELL | {"SLURM_PROCID": "3"}, [SRUN], Launch(4, 3)),
        (SHELL | {"PMI_SIZE": "2"}, [HYDRA, TYPED, SRUN], Launch(2, 0)),
        (
            {"PMI_SIZE": "2", "PMI_RANK": "1"},
            [Ancestor(["unknown"], {}), Ancestor(["-zsh"], {}, True)],
            Launch(2, 1),
        ),
        ({"PMI_SIZE": "2", "PMI_RANK": "1", "PMI_FD": "999"}, [], None),
        (STEP, [Ancestor(["bash"], STEP), SRUN], Launch(4, 0)),
        (STEP, [SCRIPT, Ancestor(["python"], STEP, uses_mpi=True), SRUN], None),
    ],
    ids=[
        "srun",
        "srun with a wrapper",
        "an interactive shell",
        "a script typed there",
        "a multiplexer started there",
        "a job submitted from there",
        "the same under PBS",
        "srun in that job, with a stale PMI_SIZE",
        "mpirun in that shell",
        "an unknown launcher",
        "a closed PMI socket",
        "a shell that srun feeds with text",
        "a command that a rank of another program starts",
    ],
)
def test_who_started_this_process(environment, ancestors, expected):
    assert launched_as(environment, "auto", iter([TYPED, *ancestors])) == expected
    assert launched_as(environment, "no") is None


def test_a_job_that_was_submitted_from_a_terminal_is_launched_although_its_parents_are_hidden():
    assert launched_as(SHELL, "auto", iter([Ancestor(["python"], SHELL)])) == Launch(1, 0)
    assert launched_as(STEP | {"SLURM_PTY_PORT": "1"}, "yes", iter([TYPED])) == Launch(4, 0)


def test_a_run_typed_in_a_launched_shell_uses_all_cores_and_no_mpi(tmp_path):
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(SMALL))
    silent, inherited = socket.socketpair()  # MPI would wait on this for ever.
    keyboard, terminal = pty.openpty()
    with silent, inherited, open(keyboard, "wb", 0) as keys, open(terminal, "rb") as screen:
        variables = STEP | {"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": str(inherited.fileno())}
        keys.write(f"{sys.executable} {ROOT}/run.py a.yaml; exit $?\n".encode())
        text = subprocess.check_output(
            ["setsid", "--ctty", "--wait", "bash", "--norc"],
            stdin=screen,
            env=os.environ | variables | {"HISTFILE": os.devnull},
            pass_fds=[inherited.fileno()],
            cwd=tmp_path,
            text=True,
            timeout=300,
        )
    assert f"1 rank(s) of {len(os.sched_getaffinity(0))} thread(s)" in text
    assert "--launched yes" in text


def launched(folder, *words):
    (folder / "a.yaml").write_text(yaml.safe_dump(SMALL))
    how = {"env": os.environ | ENVIRONMENT, "stdin": subprocess.DEVNULL, "timeout": 200}
    ended = subprocess.run([MPIRUN, *words], cwd=folder, capture_output=True, text=True, **how)
    return ended.returncode, ended.stdout + ended.stderr


@pytest.mark.mpi
def test_ranks_with_different_sweeps_are_refused_before_any_work(tmp_path):
    (tmp_path / "b.yaml").write_text(yaml.safe_dump(SMALL | {"seed": 6}))
    first = ["-n", "1", *RUN, "a.yaml", ":", "-n", "1", *RUN]
    for words, name in ((["b.yaml"], "config"), (["a.yaml", "--output", "b.h5"], "--output")):
        code, text = launched(tmp_path, *first, *words)
        assert code == 2 and f"another {name} than rank 0" in text
        assert not list(tmp_path.glob("*.h5*"))


@pytest.mark.mpi
def test_a_config_that_only_rank_0_can_read_is_enough(tmp_path):
    (tmp_path / "bare").mkdir()
    words = [*RUN, "a.yaml"]
    code, text = launched(
        tmp_path, "-n", "1", *words, ":", "-n", "1", "-wdir", tmp_path / "bare", *words
    )
    assert code == 0 and "on 2 rank(s)" in text


@pytest.mark.mpi
def test_a_run_that_a_rank_of_another_program_starts_is_alone(tmp_path):
    command = f"{shlex.join(RUN)} a.yaml --output %d.h5"
    program = (
        "import os\nfrom mpi4py.MPI import COMM_WORLD as world\n"
        f"assert not os.system({command!r} % world.rank)\nworld.Barrier()"
    )
    code, text = launched(tmp_path, "-n", "2", sys.executable, "-c", program)
    assert code == 0 and text.count("on 1 rank(s)") == 2


@pytest.mark.mpi
def test_behind_a_wrapper_that_closes_descriptors_there_is_one_job_or_an_error(tmp_path):
    wrapper = [
        sys.executable,
        "-c",
        "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))",
    ]
    code, text = launched(tmp_path, "-n", "2", *wrapper, *RUN, "a.yaml", "--launched", "yes")
    assert (code, "has closed their connection" in text, "on 2 rank(s)" in text) in (
        (2, True, False),  # MPICH
        (0, False, True),  # Open MPI, which connects by name
    )
    text = launched(tmp_path, "-n", "2", *wrapper, *RUN, "a.yaml", "--output", "guessed.h5")[1]
    assert text.count("Starting") == 1 and ("--launched yes" in text or "on 2 rank(s)" in text)
