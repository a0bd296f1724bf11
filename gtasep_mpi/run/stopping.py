"""The reasons to stop early: signals, --walltime and the batch system's own end time."""

from __future__ import annotations

import contextlib
import os
import re
import signal
import subprocess
import time
from collections.abc import Mapping
from types import FrameType

from gtasep_mpi.errors import InputError

# Those that batch systems and terminals send as a warning.
_SIGNALS = tuple(
    signal.Signals[f"SIG{name}"]
    for name in ("TERM", "INT", "HUP", "USR1", "USR2", "XCPU", "ALRM", "URG")
)
_MOST_MARGIN = 60.0
_SLURM_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", re.ASCII)
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


class StopRequest:
    """Catches the signals, however often they come, and watches the deadlines."""

    def __init__(self) -> None:
        self._began = time.time()
        self._signal: str | None = None
        self._ends: dict[str, tuple[float, float]] = {}  # when to stop, and when time is up
        # Python runs a handler only once the main thread is back from whatever it hangs in.
        self._arrivals, notifier = os.pipe()
        for descriptor in (self._arrivals, notifier):
            os.set_blocking(descriptor, False)
        signal.set_wakeup_fd(notifier, warn_on_full_buffer=False)
        self._is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        self.catch_signals()

    def catch_signals(self) -> None:
        for number in _SIGNALS:
            is_ignored = number == signal.SIGHUP and self._is_under_nohup
            signal.signal(number, signal.SIG_IGN if is_ignored else self._catch)

    def _catch(self, number: int, frame: FrameType | None = None) -> None:
        if number in _SIGNALS:
            self._signal = self._signal or signal.Signals(number).name

    def ignore_further_signals(self) -> None:
        """Ignore signals from now on, as one that came while Python exits would spoil the code."""
        signal.set_wakeup_fd(-1)
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def allow(self, walltime: float | None, started: float | None, ask: bool) -> None:
        """Set the deadlines, early enough to leave time for the checkpoints.

        Only one rank should `ask` the batch system.
        """
        began = min(started or self._began, self._began)
        ends = {
            "the walltime": None if walltime is None else began + walltime,
            "the job's time limit": scheduler_end_time(os.environ, began) if ask else None,
        }
        self._ends = {
            name: (end - min(max(end - began, 0) / 10, _MOST_MARGIN), end)
            for name, end in ends.items()
            if end is not None
        }

    def signalled(self) -> bool:
        return self._signal is not None

    def reason(self) -> str | None:
        with contextlib.suppress(BlockingIOError):
            self._catch(os.read(self._arrivals, 1)[0])
        return self._signal or self.deadline_within(0.0)

    def deadline_within(self, seconds: float) -> str | None:
        then = time.time() + seconds
        return next((name for name, (stop, _) in self._ends.items() if then >= stop), None)

    def has_time(self) -> bool:
        """Whether the margin before a deadline is still running."""
        return not self._signal and all(time.time() + 3 < end for _, end in self._ends.values())


def parse_walltime(text: str) -> float:
    """Seconds, from Slurm's M, M:S, H:M:S, D-H, D-H:M or D-H:M:S, or from 90s, 30m, 12h or 2d."""
    seconds = 0.0
    if match := re.fullmatch(r"(\d+(?:\.\d+)?)([smhd])", text.strip(), re.ASCII):
        seconds = float(match[1]) * _UNITS[match[2]]
    elif match := _SLURM_TIME.fullmatch(text.strip()):
        parts = [int(part) for part in match.groups()[1:] if part is not None]
        units = (3600, 60, 1) if match[1] is not None or len(parts) == 3 else (60, 1)
        seconds = 86400 * int(match[1] or 0) + sum(
            n * unit for n, unit in zip(parts, units, strict=False)
        )
    if seconds <= 0:
        raise InputError(
            f"walltime {text!r} is not a time above zero; write HH:MM:SS, D-HH:MM:SS, "
            "minutes, or 90s"
        )
    return seconds


def scheduler_end_time(environment: Mapping[str, str], began: float) -> float | None:
    """When the batch system will end this job, if it tells."""
    if job := environment.get("SLURM_JOB_ID"):
        # One task of an array has the array's own number, for which Slurm would answer for all.
        # Any other job may only have inherited these variables.
        if job == environment.get("SLURM_ARRAY_JOB_ID"):
            job = f"{job}_{environment.get('SLURM_ARRAY_TASK_ID')}"
        # squeue first: the variable is missing before Slurm 23.02 and stale after an extension.
        for answer in (_ask_squeue(job, environment), environment.get("SLURM_JOB_END_TIME", "")):
            if answer.isdigit() and int(answer) > began:
                return float(answer)
    # Not every PBS sets it, so our script passes --walltime too.
    if environment.get("PBS_WALLTIME", "").isdigit():
        with contextlib.suppress(OSError):  # PBS writes this file as the job starts.
            began = min(began, os.stat(environment.get("PBS_NODEFILE", "")).st_mtime)
        return began + int(environment["PBS_WALLTIME"])
    return None


def _ask_squeue(job: str, environment: Mapping[str, str]) -> str:
    try:
        return subprocess.run(
            ["squeue", "-h", "-j", job, "-o", "%e"],
            env={**environment, "SLURM_TIME_FORMAT": "%s"},
            capture_output=True,
            text=True,
            timeout=10,
            check=False,
        ).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""
