"""One job on rank 0, from the claim on the output to the finished file."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from gtasep_mpi.config.sweep import Procedure, Sweep
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.plan.tasks import Case, Verdict
from gtasep_mpi.results import Results
from gtasep_mpi.run.continuing import work_for
from gtasep_mpi.run.coordinator import Coordinator
from gtasep_mpi.run.errands import shared_out
from gtasep_mpi.run.last_write import write_result
from gtasep_mpi.run.messages import Start
from gtasep_mpi.run.mpi.nodes import Request, check_nodes
from gtasep_mpi.run.mpi.world import World
from gtasep_mpi.run.progress import ProgressDisplay
from gtasep_mpi.run.same_code import check_code
from gtasep_mpi.run.stopping import StopRequest
from gtasep_mpi.run.worker import source_for, start_threads
from gtasep_mpi.storage.from_journals import results_from
from gtasep_mpi.storage.journal import synced_sizes
from gtasep_mpi.storage.lock import Claim
from gtasep_mpi.storage.result_file import read_results
from gtasep_mpi.storage.source import Source
from gtasep_mpi.storage.workspace import Workspace
from gtasep_mpi.storage.writer import seconds_to_write
from gtasep_mpi.wording import plural


@dataclass(frozen=True)
class Job:
    world: World
    stop: StopRequest
    threads: int
    checkpoint_seconds: float
    serial: bool
    same_code: bool
    request: Request


# Given a finished sweep and its results: a larger sweep to go on with, if there is one.
Grow = Callable[[Sweep, Results], Sweep | None]


def run_sweep(sweep: Sweep, workspace: Workspace, job: Job, grow: Grow | None = None) -> bool:
    """Do what is missing. Returns whether the result file is now complete."""
    world, source = job.world, source_for(job.world)
    share_out = partial(shared_out, world)

    def judge(cases: Sequence[Case], procedure: Procedure) -> list[Verdict]:
        return share_out(partial(source.judge, procedure=procedure), cases)

    with workspace.claimed(world.watchdog.patience / 2, world.watchdog.lose) as claim:
        check_nodes(world, claim, job.request)
        check_code(world, sweep)
        asked = len(sweep.efforts)
        sweep, contents = work_for(sweep, workspace, job.same_code, share_out)
        if sweep.rounds_ends_first:
            _say("Note: the ranges keep the stored values, whose start version 0.5 had rounded.")
        elif added := len(sweep.efforts) - asked:
            _say(f"Note: the sweep keeps the {plural(added, 'point')} that locate has added.")
        for note in sweep.notes_on_stored_work:
            _say(f"Note: {note}.")
        work = contents.work()
        # Damage must show now, and not after hours of work.
        share_out(source.check, sorted(at for blocks in work.values() for at in blocks.values()))
        planner = Planner(sweep, work, judge)
        resumed = bool(contents.written or contents.journalled)
        while True:
            if planner.unfinished:
                workspace.begin(planner.sweep, claim)
                if reason := _compute(planner, workspace, claim, job, resumed):
                    done = len(planner.works) - planner.unfinished
                    _say(
                        f"Stopped by {reason} with {done} of {_points(planner)} finished. "
                        "All work is saved; the same command continues."
                    )
                    return False
            if not (larger := grow and grow(planner.sweep, _results_so_far(planner, source))):
                break
            planner, resumed = planner.grown_to(larger), True
        if contents.file_is_current(planner):
            headline = f"{workspace.output} is already complete; nothing to do."
        else:
            workspace.begin(planner.sweep, claim)
            write_result(workspace, claim, planner, world, source, job.serial)
            headline = f"Wrote {_points(planner)} to {workspace.output}."
        workspace.discard_journals(claim)
        results = read_results(workspace.file)
        is_judged = sweep.method.catalogue.kind.has_a_verdict
        verdict = " All converged." if is_judged and results["converged"].all() else ""
        _say(f"{headline}{verdict}\n{results.cautions()}".rstrip())
    return True


def _results_so_far(planner: Planner, source: Source) -> Results:
    return results_from(planner.sweep, planner.finished_cases(), source, complete=True)


def _compute(
    planner: Planner, workspace: Workspace, claim: Claim, job: Job, resumed: bool
) -> str | None:
    """Run all unfinished points, and return the reason for stopping short, if there is one."""
    world = job.world
    _say(
        f"{'Continuing' if resumed else 'Starting'} {workspace.output}: {planner.unfinished} of "
        f"{_points(planner)} to do, on {world.size} rank(s) of {job.threads} thread(s)."
    )
    old_files = dict(shared_out(world, synced_sizes, workspace.journals()))
    start = Start(
        str(workspace.folder), claim.name, planner.procedure, job.threads, job.checkpoint_seconds
    )
    # This rank's threads first, so that the others find the kernel compiled.
    coordinator = Coordinator(planner, world, start_threads(start, world), old_files)
    began = time.monotonic()
    display = ProgressDisplay(planner)
    world.send_to_others(start)
    try:
        coordinator.run(job.stop.reason, display.show)
    finally:
        display.close()
    seconds = time.monotonic() - began
    rate = coordinator.updates / seconds
    _say(f"Made {coordinator.updates:.3e} site updates in {seconds:.1f} s, {rate:.2e} a second.")
    if planner.unfinished:
        return job.stop.reason() or coordinator.stop_reason
    # A job that the batch system kills while it writes could not resubmit itself.
    return job.stop.deadline_within(seconds_to_write(planner, world.size))


def _points(planner: Planner) -> str:
    return plural(len(planner.works), "point")


def _say(text: str) -> None:
    print(text, flush=True)
