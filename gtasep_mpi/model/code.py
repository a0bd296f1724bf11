"""What identifies a user's function, as data. Work is continued or pooled only if it agrees."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gtasep_mpi.model.syntax import digest_of_text

# Processors and libraries differ in the last digits of a float.
_SAME_RESPONSE = 1e-6


@dataclass(frozen=True)
class Fact:
    """One function or value that a user's code reaches.

    Its floats are compared within a tolerance, and all the rest is hashed.
    """

    form: str  # the digest of all but the sizes of its floats
    logarithms: Sequence[float] = ()  # of those sizes; sums of them, if there are many
    tolerance: float = 0.0  # of each of those
    shown: str = ""  # the value, if it is short

    def is_like(self, other: Fact) -> bool:
        pairs = zip(self.logarithms, other.logarithms, strict=False)
        return self.form == other.form and all(abs(a - b) <= self.tolerance for a, b in pairs)


@dataclass(frozen=True)
class Code:
    digest: str  # all that version 0.4 kept of the text and the values
    # A number that sums up what it gave for fixed input, by the parameters that it was tried with.
    responses: Mapping[str, float] = field(default_factory=dict)
    facts: Mapping[str, Fact] = field(default_factory=dict)  # by name; none in a file of 0.4
    # Those that only some runs know: what it caches, reads from a file or does at a point.
    findings: Mapping[str, Fact] = field(default_factory=dict)
    # If `digest` misses something: the digest of each file's text, by the file's name.
    beyond_the_digest: Mapping[str, str] = field(default_factory=dict)
    same_as: tuple[Code, ...] = ()  # other versions, which the user has said to be the same

    @classmethod
    def from_json(cls, found: dict[str, Any]) -> Code:
        facts, findings = (_facts_from(found.get(key, {})) for key in ("facts", "findings"))
        same_as = tuple(map(cls.from_json, found.get("same_as", ())))
        return replace(cls(**found), facts=facts, findings=findings, same_as=same_as)

    def tried(self, responses: Mapping[str, float], findings: Mapping[str, Fact]) -> Code:
        return replace(self, responses=responses, findings={**self.findings, **findings})

    def also(self, other: Code) -> Code:
        """This code, marked as giving the same results as every version of the other."""
        known = self.versions
        return replace(
            self, same_as=(*self.same_as, *(x for x in other.versions if x not in known))
        )

    @property
    def versions(self) -> tuple[Code, ...]:
        return replace(self, same_as=()), *self.same_as

    def difference(self, other: Code, sources: Sequence[str], other_sources: Sequence[str]) -> str:
        """Say how the other code differs from this; nothing if they are the same.

        `sources` and `other_sources` are the texts of their files.
        """
        differences = [
            _difference(one, two, other_sources if one.facts else sources)
            for one in self.versions
            for two in other.versions
        ]
        return differences[0] if all(differences) else ""


def _facts_from(found: dict[str, Any]) -> dict[str, Fact]:
    return {name: Fact(**x | {"logarithms": tuple(x["logarithms"])}) for name, x in found.items()}


def _difference(old: Code, new: Code, sources_of_0_4: Sequence[str]) -> str:
    if old.facts and new.facts:
        difference = _among(old.facts, new.facts)
    else:
        difference = _from_version_0_4(old, new, sources_of_0_4)
    if difference := difference or _among(old.findings, new.findings):
        return difference
    if old.facts and new.facts and (unmatched := old.facts.keys() ^ new.facts.keys()):
        return f"only one of the two has {min(unmatched)}"
    for key in sorted(old.responses.keys() & new.responses.keys()):
        if not math.isclose(old.responses[key], new.responses[key], rel_tol=_SAME_RESPONSE):
            return "it gives other numbers when it is tried on the same chains"
    return ""


def _among(old: Mapping[str, Fact], new: Mapping[str, Fact]) -> str:
    """Name the first fact that both versions have and that differs; nothing if none does."""
    changed = [name for name in sorted(old.keys() & new.keys()) if not old[name].is_like(new[name])]
    for name in changed:
        if old[name].shown and new[name].shown:
            return f"{name} was {old[name].shown} and is {new[name].shown}"
    return f"{changed[0]} differs" if changed else ""


def _from_version_0_4(old: Code, new: Code, sources: Sequence[str]) -> str:
    if old.digest != new.digest:
        return "its text, a helper or a constant differs from what version 0.4 recorded"
    kept = set(map(digest_of_text, sources))
    for name, digest in {**old.beyond_the_digest, **new.beyond_the_digest}.items():
        if digest not in kept:
            return f"version 0.4 missed some of its values, and kept no {name} like the present one"
    return ""
