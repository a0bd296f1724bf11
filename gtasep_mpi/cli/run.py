"""`gtasep run` and `gtasep locate`: rank 0 leads, the others work, and all exit with one code."""

from __future__ import annotations

import contextlib
import gc
import hashlib
import os
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from gtasep_mpi.cli.combinations import options_of_a_real_run
from gtasep_mpi.cli.fit_options import fit_options
from gtasep_mpi.cli.log import forgive_the_log
from gtasep_mpi.errors import RESUMABLE, GtasepError, InputError, Lost
from gtasep_mpi.run.mpi.launch import claimed_by, launched_as
from gtasep_mpi.run.mpi.watchdog import Watchdog
from gtasep_mpi.run.mpi.world import World, join_world
from gtasep_mpi.run.stopping import StopRequest, parse_walltime
from gtasep_mpi.waiting import patience_from

if TYPE_CHECKING:
    from gtasep_mpi.config.sweep import Sweep
    from gtasep_mpi.run.driver import Job
    from gtasep_mpi.run.mpi.nodes import Request
    from gtasep_mpi.storage.workspace import Workspace

# At Python's 700, searching the index of records for garbage takes a fifth of rank 0's time.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
_MOST_THREADS = 4096
_SWITCH_SECONDS = 5e-4
# Nominal, so that the cap falls at the same place on any machine.
_UPDATES_A_CORE_HOUR = 1.5e14


def run(options: Namespace) -> int:
    stop = StopRequest()
    forgive_the_log()
    # A pool of idle threads for linear algebra, in each of many ranks, can hit a limit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    launch = launched_as(os.environ, options.launched)
    try:
        watchdog = Watchdog(patience_from(os.environ))
        watchdog.start(stop)
        with contextlib.suppress(InputError):  # Rank 0 will report it.
            stop.allow(_walltime(options), options.started, not (launch and launch.rank))
        # Before MPI starts: a rank that is slow to read its libraries would seem lost later.
        from gtasep_mpi.run.worker import serve

        world = join_world(launch, watchdog)
        stop.catch_signals()  # Again, as MPI's libraries may have taken some.
    except InputError:
        if launch and launch.size and launch.rank:
            launch.leave_the_word_to_rank_0()
            return InputError.exit_code
        raise
    try:
        if world.rank:
            code = serve(world, _request(options))
        else:
            code = _lead(options, world, stop, launch is not None)
        world.part()
    except Lost as loss:
        code = _end_after(loss, world)
    except Exception as error:
        # The others may be waiting for this rank, and only an abort reaches them all.
        print(f"rank {world.rank} failed: {type(error).__name__}: {error}", file=sys.stderr)
        world.abort(code := 1)
    finally:
        watchdog.end()
        stop.ignore_further_signals()
    return code


def _end_after(loss: Lost, world: World) -> int:
    world.watchdog.lose(str(loss))
    if world.rank:  # Only if rank 0 is gone does another get to speak.
        world.watchdog.let_the_others_save(1 + world.rank / world.size)
    print(f"Stopped because {loss}. Work is saved; the same command continues.", file=sys.stderr)
    if world.size > 1:
        world.watchdog.let_the_others_save(0)
        world.abort(RESUMABLE)
    return RESUMABLE


def _request(options: Namespace) -> Request:
    digest, config = None, Path(os.path.expanduser(options.config))
    with contextlib.suppress(OSError):
        if config.is_file():  # A pipe can be read only once.
            with config.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
    asked = [getattr(options, name, None) for name in ("error", "max_core_hours", "dry_run")]
    return {
        "config": digest,
        "config file": options.config,
        "--output": options.output,
        "command": repr([*asked, fit_options(options)]),
    }


def _walltime(options: Namespace) -> float | None:
    return None if options.walltime is None else parse_walltime(options.walltime)


def open_sweep(options: Namespace) -> tuple[Sweep, Workspace]:
    from gtasep_mpi.config.parse import read_config
    from gtasep_mpi.config.paths import expanded
    from gtasep_mpi.storage.workspace import Workspace

    def workspace(output: str | None) -> Workspace:
        return Workspace(
            options.output or expanded(output or "") or f"{Path(options.config).stem}.h5",
        )

    sweep = read_config(options.config, lambda output: workspace(output).stored_bonds())
    return sweep, workspace(sweep.output)


def _lead(options: Namespace, world: World, stop: StopRequest, launched: bool) -> int:
    from gtasep_mpi.kernel.compiler import require_compiler
    from gtasep_mpi.run.driver import Job, run_sweep
    from gtasep_mpi.run.messages import Exit
    from gtasep_mpi.stepping.cores import allowed_cores

    if world.size > 1:  # After each call of MPI, this thread waits that long for the interpreter.
        sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        _walltime(options)
        require_compiler()
        threads = options.threads or (1 if launched else allowed_cores())
        if threads > _MOST_THREADS:
            raise InputError(f"--threads {threads} is above the limit of {_MOST_THREADS}")
        claim = claimed_by(os.environ, os.environ)
        if claim and claim.size != 1 and not launched and options.launched == "auto":
            print(
                "Note: this runs as one rank, as its launcher's variables seem to be inherited. "
                "If a launcher did start it, pass --launched yes.",
                flush=True,
            )
        sweep, workspace = open_sweep(options)
        for note in filter(None, (*sweep.notes, sweep.origin_of_bonds, sweep.code.origin)):
            print(f"Note: {note}.", flush=True)
        if getattr(options, "dry_run", False):
            from gtasep_mpi.cli.dry_run import print_forecast

            print_forecast(sweep, workspace, options.same_code)
            if unused := options_of_a_real_run(options):
                print(f"Note: the forecast does not depend on {', '.join(unused)}.")
            code = 0
        else:
            serial = options.writer == "serial"
            job = Job(
                world,
                stop,
                threads,
                options.checkpoint_every,
                serial,
                options.same_code,
                _request(options),
            )
            finish = partial(_locate, options) if "error" in options else run_sweep
            code = 0 if finish(sweep, workspace, job) else RESUMABLE
    except Lost:
        raise
    except GtasepError as error:
        world.watchdog.raise_if_lost()  # A lost lock also makes writes fail.
        print(error, file=sys.stderr, flush=True)
        code = error.exit_code
    world.send_to_others(Exit(code))
    return code


def _locate(options: Namespace, sweep: Sweep, workspace: Workspace, job: Job) -> bool:
    from gtasep_mpi.analysis.locate.following import Follower, require_something_to_follow
    from gtasep_mpi.analysis.locate.search import Locator, require_a_cut
    from gtasep_mpi.analysis.scaling_fits.request import Request as FitRequest
    from gtasep_mpi.run.driver import run_sweep

    locator: Follower | Locator
    most_updates = options.max_core_hours * _UPDATES_A_CORE_HOUR
    if given := fit_options(options):
        request = FitRequest(**given)
        require_something_to_follow(sweep, request, options.config)
        locator = Follower(sweep, request, options.error, most_updates)
    else:
        require_a_cut(sweep, options.config)
        locator = Locator(sweep, options.error, most_updates)
    print(
        f"Seeking an error of {options.error:g}, with at most {locator.most_updates:.2g} site "
        f"updates (about {options.max_core_hours:g} core-hours) beyond the config's own.",
        flush=True,
    )
    if complete := run_sweep(sweep, workspace, job, locator.next_round):
        print(locator.verdict, flush=True)
    return complete
