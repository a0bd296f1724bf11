"""Whether a config can build on stored work without changing or dropping any of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gtasep_mpi.config.sweep import Effort, Sweep
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.parameters import PARAMETERS, Point
from gtasep_mpi.plan.tasks import Stored, StoredWork
from gtasep_mpi.wording import differs


def find_conflict(old: Sweep, stored: StoredWork, new: Sweep) -> str | None:
    """The first difference that matters between `new` and the sweep that `stored` was made for."""
    if not stored:
        return None
    before, after = (sweep.settings | {"ladder": sweep.ladder} for sweep in (old, new))
    if conflict := _code_conflict(old.method.catalogue, new.method.catalogue):
        return conflict
    are_drawn = [bool(sweep.method.catalogue.drawn) for sweep in (old, new)]
    if any(are_drawn) != all(are_drawn) or (not any(are_drawn) and old.bonds != new.bonds):
        return "its bonds are not those of the stored work"
    if old.method.curves != new.method.curves:
        return _measures_conflict("curves", old.method.curves, new.method.curves)
    for key in before | after:
        default = PARAMETERS[key].default if key in PARAMETERS else None
        if (was := before.get(key, default)) != (now := after.get(key, default)):
            return differs(key, was, now)
    if old.refine and stored.keys() - old.efforts.keys():
        if not new.refine or new.refine.rounds < old.refine.rounds:
            return differs("refine: rounds", old.refine.rounds, new.refine and new.refine.rounds)
        refine = replace(new.refine, rounds=old.refine.rounds)
        if replace(new, refine=refine, method=old.method) != old:
            return (
                "refine has added points on the strength of the stored ones, so only "
                "rounds may change"
            )
        return None
    for point, blocks in stored.items():
        if point not in new.efforts:
            return f"the stored point {point} is not in the config"
        if difference := _effort_conflict(old.efforts[point], new.efforts[point], blocks):
            return f"{difference}, at {point}"
    return _ladder_conflict(old, new, stored)


def _code_conflict(old: Catalogue, new: Catalogue) -> str | None:
    # Derived scalars are worked out anew at the last write, so they may come, go and change.
    old, new = (replace(one, own=one.measured) for one in (old, new))
    if old.model.title != new.model.title:
        return f"the config has {new.model.title}, but the stored work {old.model.title}"
    if old.kind != new.kind:
        return f"the config asks for {new.kind}, but the stored work is {old.kind}"
    if change := old.changed_in(new):
        cure = ". If that changes no result, pass --same-code" if change.can_be_overruled else ""
        return f"the code of {change.what} has changed: {change.how}{cure}"
    before, after = ([one.name for one in catalogue.own] for catalogue in (old, new))
    return _measures_conflict("observables", before, after) if before != after else None


def _measures_conflict(key: str, old: Sequence[str], new: Sequence[str]) -> str:
    difference = differs(key, *(f"[{', '.join(names)}]" for names in (old, new)))
    if added := [name for name in new if name not in old]:
        return (
            f"{difference}, whose steps were made without measuring {added[0]}. The same seed in "
            "another output gives the same chains, and `load` of both files then has everything"
        )
    return f"{difference}, and what has been measured is never dropped"


def _effort_conflict(old: Effort, new: Effort, blocks: dict[int, Stored]) -> str | None:
    if change := new.change_from(old):
        return change
    longest_warmup = max(stored.goal.warmup for stored in blocks.values())
    if new.warmup is None and new.max_steps < min(old.max_steps, longest_warmup):
        return f"max_steps is {new.max_steps} in the config, below the warm-up already chosen"
    if max(blocks) >= new.blocks:
        return differs("replicas", old.replicas, new.replicas)
    measured = max(
        (s.clock - s.goal.warmup for s in blocks.values() if not s.goal.trial), default=0
    )
    return new.shortfall(measured)


def _ladder_conflict(old: Sweep, new: Sweep, stored: StoredWork) -> str | None:
    rungs: dict[Point, list[Point]] = {
        point: ladder for ladder in new.ladders() for point in ladder
    }
    for ladder in old.ladders():
        begun = next((point for point in ladder if point in stored), None)
        if begun and rungs[begun] != ladder:
            return f"the ladder through {begun} has other rungs, and each rung starts from the last"
    return None
