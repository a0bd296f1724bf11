"""The loop of every rank but 0, a worker: pass orders to its threads, and reports back."""

from __future__ import annotations

import contextlib
import queue
import time
from pathlib import Path

from gtasep_mpi.run.bundle import load_kernel_for
from gtasep_mpi.run.errands import Errand, run_errand
from gtasep_mpi.run.last_write import Write, help_to_write
from gtasep_mpi.run.messages import Dismiss, Exit, Halt, Progress, Start, Work
from gtasep_mpi.run.mpi.nodes import Request, answer_the_check
from gtasep_mpi.run.mpi.world import World, nap_after
from gtasep_mpi.run.threads import WorkerThreads
from gtasep_mpi.storage.journal import Journal
from gtasep_mpi.storage.source import Source


def source_for(world: World) -> Source:
    """A reader of records that waits, as a node may see another's writes only after seconds."""
    return Source(world.watchdog.patience / 4)


def start_threads(start: Start, world: World) -> WorkerThreads:
    load_kernel_for(start.procedure)
    journals = [Journal(Path(start.journal_folder), start.job) for _ in range(start.threads)]
    return WorkerThreads(
        world.rank,
        journals,
        source_for(world),
        start.procedure,
        start.checkpoint_seconds,
        world.watchdog,
    )


def serve(world: World, request: Request) -> int:
    """Do as rank 0 says, and return the exit code that it gives."""
    while not isinstance(message := world.receive(), Exit):
        if isinstance(message, Start):
            threads = start_threads(message, world)
            try:
                _compute(world, threads)
            finally:
                threads.close()
        elif isinstance(message, Write):
            help_to_write(message, world, source_for(world))
        elif isinstance(message, Errand):
            run_errand(message, world)
        else:
            answer_the_check(world, request, *message)
    return message.code


def _compute(world: World, threads: WorkerThreads) -> None:
    # Rarer in a large job, so that rank 0 gets a bounded number a second.
    progress_seconds = max(1.0, world.size / 200)
    told_at = idle_since = time.monotonic()
    told = busy = 0
    while not isinstance(message := world.poll(), Dismiss):
        world.watchdog.advanced()
        if isinstance(message, Work):
            threads.assign(message.thread, message.order)
            busy += 1
        elif isinstance(message, Halt):
            threads.halt()
        else:
            now = time.monotonic()
            if now - told_at > progress_seconds and (updates := threads.updates) > told:
                world.send(0, Progress(updates - told, False))
                told, told_at = updates, now
            with contextlib.suppress(queue.Empty):
                nap = nap_after(now - idle_since if busy < len(threads) else float("inf"))
                world.send(0, threads.reports.get(timeout=nap))
                busy, idle_since = busy - 1, time.monotonic()
    world.watchdog.rest()
    world.send(0, Progress(threads.updates - told, True))
