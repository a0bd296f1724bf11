"""The forms in which a user can write a rule. Each has the folder of its name in `rules/`."""

from __future__ import annotations

from typing import NamedTuple

LOOP, BOOLEAN = "loop", "boolean"


class Form(NamedTuple):
    """What can be said of a form of rule without running one."""

    chance: str  # the argument from which such a rule takes its random numbers
    works_on_words: bool  # of 64 sites, or else on one site at a time
    has_layers_of_numbers: bool
    can_share_noise: bool


FORMS = {
    LOOP: Form("rng", works_on_words=False, has_layers_of_numbers=True, can_share_noise=False),
    BOOLEAN: Form("chain", works_on_words=True, has_layers_of_numbers=False, can_share_noise=True),
}
