"""The loop of every rank but 0: pass batches to its threads and their reports back."""

from __future__ import annotations

import contextlib
import queue
import time
from pathlib import Path

from gtasep_mpi.storage.journal import Journal
from gtasep_mpi.storage.scan import Source
from gtasep_mpi.sweep.chains import load_kernels
from gtasep_mpi.sweep.last_write import Write, help_to_write
from gtasep_mpi.sweep.messages import Dismiss, Exit, Halt, Progress, Start, Work
from gtasep_mpi.sweep.nodes import answer_the_check
from gtasep_mpi.sweep.worker import Crew
from gtasep_mpi.sweep.world import World, nap_after


def source_for(world: World) -> Source:
    """A node may see what another has written only after some seconds."""
    return Source(world.watch.patience / 4)


def start_crew(start: Start, world: World) -> Crew:
    load_kernels(start.method)
    journals = [Journal(Path(start.journal_folder), start.job) for _ in range(start.threads)]
    read = source_for(world).block
    return Crew(world.rank, journals, read, start.method, start.checkpoint_seconds, world.watch)


def follow(world: World) -> int:
    """Do as rank 0 says, and return the exit code that it gives."""
    while not isinstance(message := world.receive(), Exit):
        if isinstance(message, Start):
            crew = start_crew(message, world)
            try:
                _compute(world, crew, message.threads)
            finally:
                crew.close()
        elif isinstance(message, Write):
            help_to_write(message, world, source_for(world))
        else:
            answer_the_check(world, *message)
    return message.code


def _compute(world: World, crew: Crew, threads: int) -> None:
    # Rarer in a large job, so that rank 0 gets a bounded number a second.
    progress_seconds = max(1.0, world.size / 200)
    told_at = idle_since = time.monotonic()
    told = busy = 0
    while not isinstance(message := world.poll(), Dismiss):
        world.watch.advanced()
        if isinstance(message, Work):
            crew.assign(message.thread, message.batch)
            busy += 1
        elif isinstance(message, Halt):
            crew.halt()
        else:
            now = time.monotonic()
            if now - told_at > progress_seconds and (updates := crew.updates) > told:
                world.send(0, Progress(updates - told, False))
                told, told_at = updates, now
            with contextlib.suppress(queue.Empty):
                nap = nap_after(now - idle_since if busy < threads else float("inf"))
                world.send(0, crew.reports.get(timeout=nap))
                busy, idle_since = busy - 1, time.monotonic()
    world.watch.rest()
    world.send(0, Progress(crew.updates - told, True))
