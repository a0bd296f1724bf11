"""A launcher's variables count only in the process that it started."""

import os
import socket
import subprocess
import sys

import pytest
import yaml
from programs import ROOT, SMALL

from gtasep_mpi.run.mpi.launch import Ancestor, Launch, launched_as

STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
SHELL = STEP | {"SLURM_PTY_PORT": "1", "PMI_SIZE": "1", "PMI_RANK": "0"}
SRUN, BATCH = (Ancestor([f"slurmstepd: [7.{step}]"], {}) for step in ("0", "batch"))
TYPED = Ancestor(["/usr/bin/bash"], SHELL)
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
            [Ancestor(["unknown"], {}), Ancestor(["-zsh"], {})],
            Launch(2, 1),
        ),
        ({"PMI_SIZE": "2", "PMI_RANK": "1", "PMI_FD": "999"}, [], None),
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
    ],
)
def test_who_started_this_process(environment, ancestors, expected):
    assert launched_as(environment, iter(ancestors)) == expected


def test_a_run_typed_in_a_launched_shell_uses_all_cores_and_no_mpi(tmp_path):
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(SMALL))
    silent, inherited = socket.socketpair()  # MPI would wait on this for ever.
    with silent, inherited:
        variables = STEP | {"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": str(inherited.fileno())}
        text = subprocess.check_output(
            ["bash"],
            input=f"{sys.executable} {ROOT}/run.py a.yaml; exit $?",
            env=os.environ | variables,
            pass_fds=[inherited.fileno()],
            cwd=tmp_path,
            text=True,
            timeout=300,
        )
    assert f"1 rank(s) of {len(os.sched_getaffinity(0))} thread(s)" in text
