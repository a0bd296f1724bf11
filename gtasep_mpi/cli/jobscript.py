"""`gtasep jobscript`: a batch script that resubmits itself until the sweep is done."""

from __future__ import annotations

import math
import os
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from gtasep_mpi.cli.run import open_sweep
from gtasep_mpi.config.bonds import bonds_file_in
from gtasep_mpi.config.document import parse_document
from gtasep_mpi.config.own_code import files_in
from gtasep_mpi.config.paths import VARIABLE, expanded
from gtasep_mpi.errors import InputError
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.run.continuing import work_for
from gtasep_mpi.run.forecast import forecast, memory_for
from gtasep_mpi.run.stopping import parse_walltime

_MOST_RANKS = 256
_LEAST_SECONDS_A_RANK = 60
_START_AND_WRITE_SECONDS = 600
_LONGEST_JOB_SECONDS = 12 * 3600
# On the memory that is foreseen, as a scheduler ends a job that takes more than it asked for.
_MARGIN, _STEP_OF_MEGABYTES = 1.5, 100
_LAUNCHERS = {"slurm": "srun", "pbs": "mpirun"}


def jobscript(options: Namespace) -> int:
    seconds = None if options.walltime is None else parse_walltime(options.walltime)
    try:
        launcher = shlex.split(options.launcher or _LAUNCHERS[options.scheduler])
    except ValueError as error:
        raise InputError(f"--launcher {options.launcher!r}: {error}") from None
    sweep, workspace = open_sweep(options)
    sweep, contents = work_for(sweep, workspace, options.same_code)
    planner = contents.plan(sweep)
    ranks = options.ranks
    if ranks is None or seconds is None:
        cost = forecast(planner)
        core_seconds = math.sqrt(cost.least_core_seconds * cost.most_core_seconds)
        ranks = ranks or max(
            1, min(_MOST_RANKS, cost.useful_ranks, int(core_seconds / _LEAST_SECONDS_A_RANK))
        )
        needed = 1.5 * core_seconds / min(ranks, cost.useful_ranks) + _START_AND_WRITE_SECONDS
        seconds = seconds or min(60 * math.ceil(needed / 60), _LONGEST_JOB_SECONDS)
    config = Path(os.path.expanduser(options.config)).absolute()
    arguments = [str(config), "--output", str(workspace.output.absolute())]
    arguments += ["--same-code"] if options.same_code else []
    inputs = [bonds_file_in(sweep.text), *files_in(parse_document(sweep.text, None))]
    setting = _surroundings(inputs, launcher)
    script = render(
        options.scheduler,
        config.stem,
        ranks,
        seconds,
        megabytes_for(planner),
        launcher,
        sys.executable,
        arguments,
        setting,
    )
    print(script, end="")
    return 0


def megabytes_for(planner: Planner) -> int:
    """The memory to ask for each rank, in the units of 2^20 bytes that schedulers use."""
    needed = _MARGIN * sum(memory_for(planner)) / 2**20
    return _STEP_OF_MEGABYTES * math.ceil(needed / _STEP_OF_MEGABYTES)


def _surroundings(inputs: list[str], launcher: list[str]) -> list[str]:
    """Commands that give the paths the meaning that they have here and now."""
    names = [match[1] or match[2] for path in inputs for match in VARIABLE.finditer(path)]
    if any(path.startswith("~/") for path in inputs):
        names.append("HOME")
    values = {name: os.environ[name] for name in names if name and name in os.environ}
    commands = [f"export {name}={shlex.quote(value)}" for name, value in values.items()]
    # After `sbatch --export=NONE`, srun would not pass them on.
    if values:
        commands.append("export SLURM_EXPORT_ENV=ALL")
    programs = (word for word in launcher if "/" in word and os.path.exists(word))
    paths = [*map(expanded, inputs), *programs]
    if any(path and not os.path.isabs(path) for path in paths):
        commands.append(f"cd {shlex.quote(os.getcwd())} || exit 2")
    return commands


def _with_variables(word: str) -> str:
    """Quote a word for the shell, but leave each $NAME to be expanded.

    An unset variable ends the job, since it may stand for the job's size.
    """
    pieces, end = [], 0
    for match in VARIABLE.finditer(word):
        name = match[1] or match[2]
        text = word[end : match.start()] + "$" * (not name)
        pieces += [shlex.quote(text) if text else "", f'"${{{name}:?}}"' if name else ""]
        end = match.end()
    return "".join([*pieces, shlex.quote(word[end:]) if word[end:] or not pieces else ""])


def render(
    scheduler: str,
    name: str,
    ranks: int,
    seconds: float,
    megabytes: int,
    launcher: list[str],
    python: str,
    arguments: list[str],
    surroundings: Sequence[str] = (),
) -> str:
    setting = "; ".join([*surroundings, f"set -- {shlex.join(arguments)}"])
    minutes, rest = divmod(math.ceil(seconds), 60)
    values = {
        # Directives have no quoting that both schedulers honour, so only plain characters go there.
        "NAME": "gtasep-" + re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:40],
        "RANKS": str(ranks),
        "MEGABYTES": str(megabytes),
        "WALLTIME": f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}",
        "LAUNCHER": " ".join(map(_with_variables, launcher)),
        "PYTHON": shlex.quote(python),
        "SET": f"{{ {setting}; }}" if surroundings else setting,
    }
    template = resources.files("gtasep_mpi.cli").joinpath(f"{scheduler}.sh.in").read_text("utf-8")
    return re.sub(r"@([A-Z]+)@", lambda match: values[match[1]], template)
