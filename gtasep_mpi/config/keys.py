"""The keys of a config, beside the parameters of `model/parameters.py`."""

from __future__ import annotations

from typing import NamedTuple

from gtasep_mpi.model.parameters import PARAMETERS


class Key(NamedTuple):
    default: str  # as the manual shows it
    meaning: str


# Those that an entry of `points` can override.
EFFORT_KEYS = {
    "replicas": Key(
        "32; in a run in time, [40 to 4000](time.md#replicas)",
        "the number of independent chains at each point; it is rounded up to a multiple of 8 "
        "(16 on a ladder), with a note",
    ),
    "warmup": Key("`auto`", "the steps before measuring; `auto` lets each point find its own"),
    "steps": Key(
        "1e5; under a tilt, 1e4",
        "the steps that each replica measures; with `target_error` it is the least number, "
        "and 1e4 by default",
    ),
    "measure_every": Key(
        "100", "the steps for each sample of the configuration; the current takes every step"
    ),
    "target_error": Key(
        "none",
        "errors to reach, such as `{current: 1e-4, density: 1e-3}`; any scalar but "
        "`current_variance` may be named, your own too",
    ),
    "max_steps": Key(
        "1e7; under a tilt, 1e6", "the cap on an automatic warm-up, and again on a run to a target"
    ),
}
SWEEP_KEYS = {
    "points": Key("none", "a list of entries that each override keys; the sweep is their union"),
    "output": Key(
        "the config's name, with `.h5`",
        "the result file, relative to the working folder; `~`, `$NAME` and `${NAME}` are "
        "expanded, and `$$` is a dollar sign",
    ),
    "boundary": Key(
        "by the parameters",
        "`open` with `alpha` and `beta`, or `periodic` (a ring) with `density`, unless its "
        "start needs none",
    ),
    "ladder": Key(
        "none",
        "`alpha`, `beta`, `p_m`, `p`, `p_defect` or a rule's parameter: the chains walk along its "
        "values",
    ),
    "refine": Key(
        "none",
        "rounds in which points are added near transitions: a number, or "
        "`{rounds: 5, along: [alpha], observable: density}`, where the observable is the scalar "
        "whose bends it follows; not with `ladder`",
    ),
    "seed": Key("0", "a whole number that selects the random numbers"),
    "noise": Key(
        "`independent`",
        "`shared` drives points of one p, p_m and L with the same random numbers; under a Boolean "
        "rule, those of one L whose coins for the whole chain are the same",
    ),
    "estimator": Key(
        "`plain`",
        "`controlled` reduces the errors of the current and the density by control variates",
    ),
    "correlations": Key("0", "the largest distance at which the pair correlation is measured"),
    "curves": Key(
        "all four; in a run in time, `[profile]`",
        "which of `profile`, `clusters`, `gaps` and `largest_cluster` to measure and store; "
        "`[]` leaves only the scalars",
    ),
    "observables": Key(
        "none",
        "[your own](observables.md): a Python file for all that it has, `FILE:NAME` for one, or a "
        "list of these",
    ),
    "rule": Key(
        "the paper's",
        "your own, as [a loop](rules.md) or as [Boolean algebra](boolean.md): a Python file with "
        "one rule, or `FILE:NAME`; its parameters take the place of all those above but `L`, "
        "`density` and `bonds`",
    ),
}
# They are not among the keys of every config, as a user's rule may have such parameters.
MOVES_KEYS = {
    "moves": Key(
        "none",
        "for each move by its name: its `change`, its `rate`, and perhaps `at: left` or "
        "`at: right`; the names in the rates take the place of all parameters but `L`, `density` "
        "and `bonds`",
    ),
    "counts": Key(
        "none, and `current` is NaN",
        "for each count by its name: a formula that is linear in the moves",
    ),
    "start": Key(
        "half the replicas empty, and half full",
        "how a stationary run begins: `empty`, `full`, `seed`, `step`, `alternating`, or a "
        "function of yours as `FILE:NAME`",
    ),
}
TOP_KEYS = (*PARAMETERS, *EFFORT_KEYS, *SWEEP_KEYS)
