"""The reasons to stop early: signals, --walltime and the batch system's own end time."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import time
from collections.abc import Mapping
from types import FrameType

from gtasep_mpi.errors import InputError

_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
_MOST_MARGIN = 60.0
_SLURM_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", re.ASCII)
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


class StopRequest:
    """Catches SIGTERM, SIGINT and SIGUSR1, however often they come, and watches a deadline."""

    def __init__(self) -> None:
        self._began = time.time()
        self._signal: str | None = None
        self._deadlines: list[tuple[float, str]] = []
        for number in _SIGNALS:
            signal.signal(number, self._catch)

    def _catch(self, number: int, frame: FrameType | None) -> None:
        self._signal = signal.Signals(number).name

    def ignore_further_signals(self) -> None:
        """Python drops its handlers as it exits, when a signal would spoil the exit code."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def allow(self, walltime: float | None) -> None:
        """Set the deadline, early enough to leave time for the checkpoints."""
        ends = {
            "the walltime": None if walltime is None else self._began + walltime,
            "the job's time limit": scheduler_end_time(os.environ, self._began),
        }
        for name, end in ends.items():
            if end is not None:
                self._deadlines.append((end - min((end - self._began) / 10, _MOST_MARGIN), name))

    def signalled(self) -> bool:
        return self._signal is not None

    def reason(self) -> str | None:
        return self._signal or self.deadline_within(0.0)

    def deadline_within(self, seconds: float) -> str | None:
        return next((name for end, name in self._deadlines if time.time() + seconds >= end), None)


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
        # squeue first: the variable is missing before Slurm 23.02 and stale after an extension.
        for answer in (_ask_squeue(job, environment), environment.get("SLURM_JOB_END_TIME", "")):
            if answer.isdigit() and int(answer) > began:
                return float(answer)
    if environment.get("PBS_WALLTIME", "").isdigit():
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
