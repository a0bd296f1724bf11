"""The processes of a job, and messages between them. Only a main thread may use this."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from gtasep_mpi.errors import InputError

# The most specific first: an mpirun inside a Slurm job inherits Slurm's variables too.
_LAUNCHER_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANK_ONLY_VARIABLES = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_RANK", "PMI_ID")
_SHORTEST_NAP = 2e-4
_LONGEST_NAP = 0.05
_NAP_WHILE_SENDING = 1e-3  # A long message may move only while its sender calls MPI.


class Launch(NamedTuple):
    """What a launcher's environment variables say of this process."""

    size: int | None
    rank: int

    def leave_the_word_to_rank_0(self) -> None:
        """Wait before a silent exit, as launchers kill all ranks once the first has failed."""
        time.sleep(3)


def launched_as(environment: Mapping[str, str]) -> Launch | None:
    for size, rank in _LAUNCHER_VARIABLES:
        if environment.get(size, "").isdigit():
            return Launch(int(environment[size]), int(environment.get(rank) or 0))
    for rank in _RANK_ONLY_VARIABLES:
        if environment.get(rank, "").isdigit():
            return Launch(None, int(environment[rank]))
    return None


class World:
    """With no communicator, a world of one process that never loads MPI."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self._sending: list[Any] = []

    def send(self, rank: int, message: Any) -> None:
        # Never blocking, so that two ranks sending to each other cannot deadlock.
        self._sending.append(self.communicator.isend(message, rank))

    def send_to_others(self, message: Any) -> None:
        for rank in range(1, self.size):
            self.send(rank, message)

    def poll(self) -> Any:
        """A message if one has arrived, or None."""
        if self.size == 1:
            return None
        self._still_sending()
        # A probe may only drive the library forward, and see the message on the second try.
        arrived = self.communicator.improbe() or self.communicator.improbe()
        return arrived.recv() if arrived else None

    def receive(self) -> Any:
        """Wait for a message, asleep: MPI's own waiting would spin a core."""
        began = time.monotonic()
        while (message := self.poll()) is None:
            time.sleep(nap_after(time.monotonic() - began))
        return message

    def flush(self) -> None:
        """Wait until all that was sent has left."""
        began = time.monotonic()
        while self._still_sending():
            time.sleep(min(nap_after(time.monotonic() - began), _NAP_WHILE_SENDING))

    def _still_sending(self) -> bool:
        self._sending = [request for request in self._sending if not request.Test()]
        return bool(self._sending)

    def abort(self, code: int) -> None:
        if self.size > 1:
            self.communicator.Abort(code)


def nap_after(waited: float) -> float:
    """How long to sleep between polls, so that a wait grows by at most a tenth."""
    return min(max(waited / 10, _SHORTEST_NAP), _LONGEST_NAP)


def join_world(launch: Launch | None) -> World:
    """Start MPI if a launcher started this process, and check that the two belong together."""
    if launch is None or launch.size == 1:
        return World()
    mpi = _load_mpi()
    version = mpi.Get_library_version()
    mismatch = InputError(
        f"the launcher started {launch.size or 'several'} processes, but it does not belong to "
        f"the MPI library in use ({' '.join(version.splitlines()[0].split()).split(',')[0]}); use "
        "that library's mpirun, or srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)"
    )
    # MPICH would abort with a stack of its own as it starts.
    if "OMPI_COMM_WORLD_SIZE" in os.environ and "MPICH" in version and "with-pmix" not in version:
        raise mismatch
    if not mpi.Is_initialized():
        with warnings.catch_warnings():
            # Every rank would warn of the mismatch that one of them is about to report.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            mpi.Init_thread(mpi.THREAD_FUNNELED)
    world = World(mpi.COMM_WORLD)
    if world.size == 1 and (launch.size or launch.rank):
        raise mismatch
    return world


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
