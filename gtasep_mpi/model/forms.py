"""The forms in which a user can write a rule. Each has the folder of its name in `rules/`."""

from __future__ import annotations

from typing import NamedTuple

LOOP, BOOLEAN, MOVES = "loop", "boolean", "moves"


class Form(NamedTuple):
    """What can be said of a form of rule without running one."""

    chance: str  # the argument from which it takes its random numbers; none if it is no function
    works_on_words: bool  # of 64 sites, or else on one site at a time
    has_layers_of_numbers: bool
    can_share_noise: bool
    can_be_solved: bool = True  # exactly, as all outcomes of a step can be listed
    can_take_the_time: bool = False
    chains: int = 1  # that make up one replica


FORMS = {
    LOOP: Form(
        "rng",
        works_on_words=False,
        has_layers_of_numbers=True,
        can_share_noise=False,
        can_be_solved=False,
        can_take_the_time=True,
    ),
    BOOLEAN: Form("chain", works_on_words=True, has_layers_of_numbers=False, can_share_noise=True),
    MOVES: Form(
        "", works_on_words=False, has_layers_of_numbers=False, can_share_noise=False, chains=64
    ),
}
