"""The processes of a job, and messages between them."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from gtasep_mpi.errors import InputError
from gtasep_mpi.run.mpi.heartbeat import Heartbeat
from gtasep_mpi.run.mpi.launch import Launch, drop_stale_pmi
from gtasep_mpi.run.mpi.watchdog import Watchdog

MOST_MESSAGE_BYTES = 1 << 26  # MPI counts bytes in 31 bits.

_SHORTEST_NAP = 2e-4
_LONGEST_NAP = 0.05
_NAP_WHILE_SENDING = 1e-3  # A long message may move only while its sender calls MPI.
_SECONDS_FOR_LAST_WORDS = 1.0  # On an abort, a launcher drops output that it has not passed on.
_SECONDS_TO_BE_KILLED = 5.0
_PATIENCES_TO_START = 10  # Thousands of ranks can be slow to read their libraries.


class World:
    """The ranks of a job. With no communicator it is one process, which never loads MPI.

    Waiting is done asleep, as MPI's own would spin a core, and raises `Lost` when a rank is.
    """

    def __init__(self, watchdog: Watchdog, communicator: Any = None, threaded: bool = True) -> None:
        """Wrap a communicator. Unless MPI is `threaded`, there is no heartbeat."""
        self.watchdog, self.communicator = watchdog, communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self._turn = threading.Lock()  # One thread at a time calls MPI.
        self._sending: list[Any] = []
        self._parts: defaultdict[int, list[bytes]] = defaultdict(list)
        beats = self.size > 1 and threaded
        self._heartbeat = Heartbeat(communicator.Dup(), self._turn, watchdog) if beats else None

    def send(self, rank: int, message: Any) -> None:
        """Send a message without blocking, so that ranks sending to each other cannot hang."""
        content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._turn:
            for start in range(0, len(content), MOST_MESSAGE_BYTES):
                end = start + MOST_MESSAGE_BYTES
                part = (self.rank, content[start:end], end >= len(content))
                self._sending.append(self.communicator.isend(part, rank))

    def send_to_others(self, message: Any) -> None:
        for rank in range(1, self.size):
            self.send(rank, message)

    def poll(self) -> Any:
        """A message if one has arrived, or None."""
        self.watchdog.raise_if_lost()
        if self.size == 1:
            return None
        self._has_sent()
        with self._turn:
            # A probe may only drive the library forward, and see the message on the second try.
            while arrived := self.communicator.improbe() or self.communicator.improbe():
                sender, part, last = arrived.recv()
                self._parts[sender].append(part)
                if last:
                    return pickle.loads(b"".join(self._parts.pop(sender)))
        return None

    def receive(self) -> Any:
        began = time.monotonic()
        while (message := self.poll()) is None:
            time.sleep(nap_after(time.monotonic() - began))
        return message

    def flush(self) -> None:
        """Wait until all that was sent has left."""
        self._wait(self._has_sent)

    def meet(self) -> None:
        """Wait for all ranks, so that a collective call that follows is short."""
        with self._turn:
            self._sending.append(self.communicator.Ibarrier())
        self.flush()

    @contextlib.contextmanager
    def in_a_library(self) -> Iterator[None]:
        """Keep other threads from MPI, and watch for a hang, while a library uses MPI itself."""
        with self._turn, self.watchdog.holding_the_interpreter():
            yield

    def part(self) -> None:
        """Finish this rank's messages and its heartbeat. It is the last call of every rank."""
        self.flush()
        if self._heartbeat:
            self._heartbeat.end()
            self._wait(self._heartbeat.has_ended)

    def abort(self, code: int) -> None:
        if self.size > 1:
            time.sleep(_SECONDS_FOR_LAST_WORDS)
            with self.in_a_library():
                self.communicator.Abort(code)
                # MPICH returns before the launcher acts, and MPI must not be used after that.
                time.sleep(_SECONDS_TO_BE_KILLED)
            os._exit(code)

    def _wait(self, is_over: Callable[[], bool]) -> None:
        began = time.monotonic()
        while not is_over():
            self.watchdog.raise_if_lost()
            time.sleep(min(nap_after(time.monotonic() - began), _NAP_WHILE_SENDING))

    def _has_sent(self) -> bool:
        with self._turn:
            self._sending = [request for request in self._sending if not request.Test()]
        return not self._sending


def nap_after(waited: float) -> float:
    """How long to sleep between polls, so that a wait grows by at most a tenth."""
    return min(max(waited / 10, _SHORTEST_NAP), _LONGEST_NAP)


def join_world(launch: Launch | None, watchdog: Watchdog) -> World:
    """Start MPI if a launcher started this process, and check that the two belong together."""
    if launch is None or launch.size == 1:
        return World(watchdog)
    drop_stale_pmi(launch)
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")  # Or that library takes SIGHUP for itself.
    mpi = _load_mpi()
    version = mpi.Get_library_version()
    mismatch = InputError(
        f"the launcher started {launch.size or 'several'} processes, but it does not belong to "
        f"the MPI library in use ({' '.join(version.splitlines()[0].split()).split(',')[0]}); use "
        "that library's mpirun, or srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI). If no "
        "launcher started this command, pass --launched no"
    )
    # MPICH would abort with a stack of its own as it starts.
    if "OMPI_COMM_WORLD_SIZE" in os.environ and "MPICH" in version and "with-pmix" not in version:
        raise mismatch
    watchdog.heard("the rest of the job", _PATIENCES_TO_START * watchdog.patience)
    if not mpi.Is_initialized():
        with warnings.catch_warnings():
            # Every rank would warn of the mismatch that one of them is about to report.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            # Our threads take turns, but at that level Open MPI up to 4.1.6 and 5.0.3 sets UCX
            # up for a single thread.
            mpi.Init_thread(mpi.THREAD_MULTIPLE)
        atexit.register(_finalize, mpi, watchdog)
    threaded = mpi.COMM_WORLD.allreduce(mpi.Query_thread(), mpi.MIN) >= mpi.THREAD_SERIALIZED
    world = World(watchdog, mpi.COMM_WORLD, threaded)
    if not threaded and not world.rank:
        print(
            "Note: this MPI allows only one thread, so a silent rank will go unnoticed.", flush=True
        )
    watchdog.forget("the rest of the job")
    if world.size == 1 and (launch.size or launch.rank):
        raise mismatch
    return world


def _finalize(mpi: Any, watchdog: Watchdog) -> None:
    with watchdog.holding_the_interpreter():
        if not mpi.Is_finalized():
            mpi.Finalize()


def _load_mpi() -> Any:
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            "started by an MPI launcher, but mpi4py cannot load an MPI library "
            f"({str(error).splitlines()[0]}); load the site's MPI module, or install the "
            "'mpich' extra"
        ) from None
    return MPI
