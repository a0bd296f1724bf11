"""Signs of life between rank 0 and every other rank, from a thread that does nothing else."""

from __future__ import annotations

import os
import threading
import time
from typing import Any

from gtasep_mpi.run.mpi.watchdog import Watchdog

_RANKS_A_SECOND = 1000


class Heartbeat:
    """Sends and hears signs of life. A beat also carries the news of a loss.

    Each rank's last beat says that it is the last, and is waited for.
    """

    def __init__(self, communicator: Any, turn: threading.Lock, watchdog: Watchdog) -> None:
        self._communicator, self._turn, self._watchdog = communicator, turn, watchdog
        hosts = communicator.allgather(os.uname().nodename)
        peers = [0] if communicator.rank else range(1, communicator.size)
        self._names = {rank: f"rank {rank} on {hosts[rank]}" for rank in peers}
        self._sending: dict[int, Any] = {}
        self._ending = threading.Event()
        for name in self._names.values():
            watchdog.heard(name)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def end(self) -> None:
        self._ending.set()

    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def _run(self) -> None:
        period = max(
            min(self._watchdog.patience / 10, 1), self._communicator.size / _RANKS_A_SECOND
        )
        alive, untold = set(self._names), set(self._names)
        while alive or untold or self._sending:
            last = self._ending.is_set()
            for rank in sorted(untold):
                if self._send(rank, last) and last:
                    untold.remove(rank)
            alive -= self._listen()
            if last:
                time.sleep(0.005)
            else:
                self._ending.wait(period)

    def _send(self, rank: int, last: bool) -> bool:
        """Send a beat unless the last is still under way, and return whether it was sent."""
        if rank in self._sending:
            return False
        with self._turn:
            beat = (self._communicator.rank, self._watchdog.loss, last)
            self._sending[rank] = self._communicator.isend(beat, rank)
        return True

    def _listen(self) -> set[int]:
        """Take in the beats that have arrived, and return the ranks that have sent their last."""
        ended = set()
        with self._turn:
            while arrived := self._communicator.improbe() or self._communicator.improbe():
                rank, loss, last = arrived.recv()
                if loss:
                    self._watchdog.lose(loss)
                if last:
                    self._watchdog.forget(self._names[rank])
                    ended.add(rank)
                else:
                    self._watchdog.heard(self._names[rank])
            self._sending = {rank: sent for rank, sent in self._sending.items() if not sent.Test()}
        return ended
