"""Options that are each valid, but would do nothing as they are given."""

from __future__ import annotations

import time
from argparse import Namespace

CHECKPOINT_SECONDS = 60.0
_CLOCKS_DIFFER = 3600  # seconds, at most, between the nodes of a cluster
_TEXTS = ("output", "curve", "launcher", "observable", "along", "size", "against")


def objection_to(options: Namespace) -> str:
    """Why these options of a command cannot all act, or an empty string if they can."""
    given = vars(options)
    for name in _TEXTS:
        # A shell gives this for a variable that is not set.
        if given.get(name) is not None and not given[name].strip():
            return f"--{name} is empty"
    if given.get("all") and given.get("curve"):
        return "--all lists the columns of the scalars, and --curve prints a curve; give one"
    if given.get("against") and (given["all"] or given["curve"]):
        return "--against compares all scalars and curves, so it takes no --all or --curve"
    if given.get("dry_run") and given["resubmit_after"] is not None:
        return "--dry-run and --resubmit-after each replace the run; give one"
    if given.get("started") and not given["walltime"]:
        return "--started says when --walltime began, and there is no --walltime"
    if (given.get("started") or 0) > time.time() + _CLOCKS_DIFFER:
        return f"--started {given['started']:.0f} lies in the future; it is in seconds since 1970"
    return ""


def options_of_a_real_run(options: Namespace) -> list[str]:
    """The given options that only a real run uses. A dry run checks them, and names them."""
    is_given = {
        "--walltime": options.walltime is not None,
        "--threads": options.threads is not None,
        "--checkpoint-every": options.checkpoint_every != CHECKPOINT_SECONDS,
        "--writer": options.writer != "auto",
    }
    return [option for option in is_given if is_given[option]]
