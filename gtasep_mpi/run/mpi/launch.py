"""Whether a launcher started this process. Its variables do not settle that, as they are inherited.

An interactive shell under `srun --pty` has them, and so has every job submitted from there, and
every command that a rank of another program starts. `--launched` overrides the guess made here.
"""

from __future__ import annotations

import os
import stat
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from gtasep_mpi.errors import InputError

# The most specific first: an mpirun inside a Slurm job inherits Slurm's variables too.
_SIZES_AND_RANKS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANKS_ALONE = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_RANK", "PMI_ID")
_PMI = ("PMI_SIZE", "PMI_RANK", "PMI_FD", "PMI_JOBID")
_LAUNCHERS = ("hydra_", "pmi_proxy", "orte", "prte", "mpirun", "mpiexec", "mpispawn", "palsd")
_SHELLS = ("bash", "sh", "dash", "zsh", "ksh", "csh", "tcsh", "fish")


class Launch(NamedTuple):
    """What a launcher says of this process."""

    size: int | None
    rank: int

    def leave_the_word_to_rank_0(self) -> None:
        """Wait before a silent exit, as launchers kill all ranks once the first has failed."""
        time.sleep(3)


class Ancestor(NamedTuple):
    command: Sequence[str]
    environment: Mapping[str, str]
    has_a_terminal: bool = False
    uses_mpi: bool = False

    @property
    def name(self) -> str:
        return os.path.basename(self.command[0]).lstrip("-") if self.command else ""

    @property
    def is_interactive(self) -> bool:
        """Whether this is a shell at a terminal, with no script and no command to run."""
        options = (
            word.startswith("--") or word in ("-i", "-l", "-il", "-li") for word in self.command[1:]
        )
        return self.has_a_terminal and self.name in _SHELLS and all(options)


def launched_as(
    environment: Mapping[str, str], told: str = "auto", lineage: Iterator[Ancestor] | None = None
) -> Launch | None:
    """This process's rank and its job's size, or None if no launcher started it.

    `told` is the value of --launched. `lineage` is this process, and then its ancestors.
    """
    if told == "no":
        return None
    guess = claimed_by(_not_inherited(environment, lineage or _lineage()), environment)
    if guess or told == "auto":
        return guess
    claim, size = claimed_by(_connected(environment), environment), environment.get("PMI_SIZE", "1")
    if not claim and size != "1":  # MPI would make each process a job of its own.
        raise InputError(
            f"the launcher started {size} processes, but a wrapper has closed their connection "
            "to it; start gtasep without that wrapper, or have it keep descriptors open"
        )
    return claim or Launch(None, 0)


def claimed_by(own: Mapping[str, str], environment: Mapping[str, str]) -> Launch | None:
    """The rank and the size that a launcher's variables among `own` claim, if any do."""
    for size, rank in _SIZES_AND_RANKS:
        if own.get(size, "").isdigit():
            return Launch(int(own[size]), int(environment.get(rank) or 0))
    for rank in _RANKS_ALONE:
        if own.get(rank, "").isdigit():
            return Launch(None, int(own[rank]))
    return None


def drop_stale_pmi(launch: Launch) -> None:
    """Remove inherited PMI variables, which the MPI library would believe."""
    told = os.environ.get("PMI_SIZE")
    if told and (told != str(launch.size) or not _has_pmi_socket(os.environ)):
        for name in _PMI:
            os.environ.pop(name, None)


def _connected(environment: Mapping[str, str]) -> dict[str, str]:
    return {n: v for n, v in environment.items() if n not in _PMI or _has_pmi_socket(environment)}


def _not_inherited(environment: Mapping[str, str], lineage: Iterator[Ancestor]) -> dict[str, str]:
    """The variables that the nearest launcher can have set for this very process."""
    own, this_process = _connected(environment), next(lineage, Ancestor([], {}))
    slurms = {name: value for name, value in own.items() if name.startswith("SLURM_")}
    others = {name: value for name, value in own.items() if name not in slurms}
    for ancestor in lineage:
        line = " ".join(ancestor.command)
        if ancestor.name == "pbs_mom":
            return {}
        if line.startswith("slurmstepd"):
            return {} if line.rstrip().endswith((".batch]", ".interactive]")) else slurms
        if ancestor.name.startswith(_LAUNCHERS):
            return others
        if ancestor.is_interactive or ancestor.uses_mpi:
            own = {n: v for n, v in own.items() if ancestor.environment.get(n) != v}
            break
    # No launcher is in sight, as under a terminal multiplexer or in a container.
    in_a_terminal = "SLURM_PTY_PORT" in environment and this_process.has_a_terminal
    return {n: v for n, v in own.items() if not (in_a_terminal and n.startswith(("SLURM_", "PMI")))}


def _has_pmi_socket(environment: Mapping[str, str]) -> bool:
    try:
        return "PMI_FD" not in environment or stat.S_ISSOCK(
            os.fstat(int(environment["PMI_FD"])).st_mode
        )
    except (OSError, ValueError):
        return False


def _lineage() -> Iterator[Ancestor]:
    """Yield this process and then its ancestors, as far as the system shows them."""
    process = os.getpid()
    while process:
        folder = Path(f"/proc/{process}")
        try:
            command = _words(folder / "cmdline")
            fields = (folder / "stat").read_bytes().rpartition(b")")[2].split()
        except OSError:
            return
        process, terminal = int(fields[1]), int(fields[4])
        try:
            variables = dict(word.partition("=")[::2] for word in _words(folder / "environ"))
            uses_mpi = b"/libmpi" in (folder / "maps").read_bytes()
        except OSError:  # Another user's.
            variables, uses_mpi = {}, False
        yield Ancestor(command, variables, bool(terminal), uses_mpi)


def _words(path: Path) -> list[str]:
    return [os.fsdecode(word) for word in path.read_bytes().split(b"\0") if word]
