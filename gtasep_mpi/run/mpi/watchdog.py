"""Noticing that a rank or a thread has gone silent, and ending a job that cannot end by itself."""

from __future__ import annotations

import contextlib
import faulthandler
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator

from gtasep_mpi.errors import RESUMABLE, Lost
from gtasep_mpi.run.stopping import StopRequest
from gtasep_mpi.waiting import COMPILING

# Times as shares of the patience. With the default of a minute, all ends within two.
_THREAD_SILENCE = 1.25
_SILENCE_WHEN_STOPPING = 0.15
_TO_SAVE = 0.25
_TO_END_AFTER_A_LOSS = 0.6
_STUCK_IN_A_LIBRARY = 1.5
_LEAST_PATIENCE_TO_SAVE = 20.0  # The news must travel, and a slice must end.
_TICKS = 120
_SECONDS_TO_END = 25.0  # Slurm kills 30 s after its SIGTERM.


class Watchdog:
    """Measures silences by counting its own ticks, so that a suspended job loses no time."""

    def __init__(self, patience: float = 60.0) -> None:
        self.patience = patience
        self.loss: str | None = None
        self._now = 0.0
        self._troubled_since: float | None = None
        self._stop: StopRequest | None = None
        self._ended = threading.Event()
        self._ranks: dict[str, float] = {}
        self._threads: dict[int, float] = {}

    def start(self, stop: StopRequest) -> None:
        self._stop = stop
        threading.Thread(target=self._run, args=(stop,), daemon=True).start()

    def end(self) -> None:
        self._ended.set()

    def must_stop(self) -> bool:
        return bool(self.loss) or (self._stop is not None and self._stop.signalled())

    def lose(self, cause: str) -> None:
        self.loss = self.loss or cause

    def raise_if_lost(self) -> None:
        if self.loss:
            raise Lost(self.loss)

    def heard(self, who: str, extra: float = 0.0) -> None:
        self._ranks[who] = self._now + extra

    def forget(self, who: str) -> None:
        self._ranks.pop(who, None)

    def advanced(self) -> None:
        """Note that this thread is at work. It must say so again soon, or call `rest`."""
        self._threads[threading.get_ident()] = self._now

    def rest(self) -> None:
        self._threads.pop(threading.get_ident(), None)

    def hangs(self, thread: int | None) -> bool:
        since = self._threads.get(thread or 0, self._now)
        return self._now - since > _THREAD_SILENCE * self.patience

    def let_the_others_save(self, turn: float) -> None:
        """Wait before an abort. A higher `turn`, from 0 to 2, waits a little longer."""
        seconds = max(self.patience, _LEAST_PATIENCE_TO_SAVE) * (_TO_SAVE + turn / 20)
        while self._troubled_since is None or self._now - self._troubled_since < seconds:
            time.sleep(0.05)

    @contextlib.contextmanager
    def holding_the_interpreter(self) -> Iterator[None]:
        """Set an alarm around a call that can hang without letting any Python thread run.

        The alarm needs no interpreter, but it also counts the time that a job is suspended. So it
        is set for nothing else.
        """
        seconds = self.patience * _STUCK_IN_A_LIBRARY
        with contextlib.suppress(RuntimeError):  # It could not start its thread.
            faulthandler.dump_traceback_later(seconds, exit=True, file=2)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()

    def _run(self, stop: StopRequest) -> None:
        tick = min(self.patience / _TICKS, 0.5)
        lost_at = stopped_at = None
        while not self._ended.wait(tick):
            self._now += tick
            if stopped_at is None and stop.reason():
                stopped_at = self._now
            self._look(_SILENCE_WHEN_STOPPING if stopped_at else 1.0)
            if lost_at is None and self.loss:
                lost_at = self._now
            self._troubled_since = self._troubled_since or stopped_at or lost_at
            if lost_at and self._now - lost_at > _TO_END_AFTER_A_LOSS * max(
                self.patience, _LEAST_PATIENCE_TO_SAVE
            ):
                _leave(f"Stopped because {self.loss}")
            # Nothing interrupts a compiler, and no thread has work to save.
            if stopped_at and COMPILING.is_set() and not self._threads and not stop.has_time():
                _leave(f"Stopped by {stop.reason()}, while the kernel was being compiled")
            if stopped_at and self._now - stopped_at > _SECONDS_TO_END and not stop.has_time():
                _tell(f"The main thread stands at:\n{_stack_of(threading.main_thread().ident)}")
                _leave(f"Stopped by {stop.reason()}, without waiting for what was under way")

    def _look(self, share: float) -> None:
        # Ranks report every second or so, whatever the patience.
        limit = max(share * self.patience, min(self.patience, 9.0))
        for who, since in self._ranks.copy().items():
            if self._now - since > limit:
                self.lose(f"{who} has not been heard from for {limit:.0f} s")
        for thread in () if self.loss else filter(self.hangs, self._threads.copy()):
            _tell(
                f"A thread on {os.uname().nodename} is silent. It stands at:\n{_stack_of(thread)}"
            )
            self.lose(f"a thread on {os.uname().nodename} hangs, perhaps on the file system")


def _stack_of(thread: int | None) -> str:
    frame = sys._current_frames().get(thread or 0)  # noqa: SLF001
    # Without the lines of source, as the file system may be what hangs.
    calls = traceback.walk_stack(frame) if frame else ()
    lines = [f"  {f.f_code.co_filename}:{line} in {f.f_code.co_name}" for f, line in calls]
    return "\n".join(reversed(lines))


def _tell(words: str) -> None:
    # The log may be what hangs.
    writer = threading.Thread(target=print, args=(words,), kwargs={"file": sys.stderr}, daemon=True)
    writer.start()
    writer.join(1)


def _leave(text: str) -> None:
    _tell(f"{text}. Checkpoints are kept; the same command continues.")
    os._exit(RESUMABLE)
