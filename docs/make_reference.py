"""Write the pages of the manual that come from the code. `make docs` runs this."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from docstrings import python_reference

from gtasep_mpi import glossary
from gtasep_mpi.cli.main import parser_of_commands
from gtasep_mpi.config.keys import EFFORT_KEYS, MOVES_KEYS, SWEEP_KEYS
from gtasep_mpi.kinds.in_time.keys import KeysInTime
from gtasep_mpi.kinds.tilted.keys import TiltedKeys
from gtasep_mpi.model.observables import CURVES, SCALARS
from gtasep_mpi.model.parameters import NONE, PARAMETERS, Parameter

_NOTICE = "<!-- docs/make_reference.py writes this page from the code. Edit the code. -->"


def table(names: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [names, ["---"] * len(names), *((f"`{first}`", *rest) for first, *rest in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def parameter_row(one: Parameter) -> list[str]:
    is_absent = one.default == NONE or not (one.default or one.is_axis)
    default = "required" if one.default is None else "none" if is_absent else f"`{one.default}`"
    only = {"open": " (open chain)", "periodic": " (ring)", None: ""}[one.boundary]
    words = f": {' or '.join(f'`{word}`' for word in one.words)}" if one.words else ""
    return [one.name, default + only, "yes" if one.is_axis else "no", one.meaning + words]


def option_row(action: argparse.Action) -> list[str]:
    name = " ".join([*action.option_strings, str(action.metavar or "")]).strip()
    choices = f"; one of {', '.join(f'`{c}`' for c in action.choices)}" if action.choices else ""
    return [name, f"{action.help}{choices}"]


def commands() -> Iterator[str]:
    (choice,) = (a for a in parser_of_commands()._actions if isinstance(a.choices, dict))
    assert isinstance(choice.choices, dict)
    first_command_with: dict[tuple[str, ...], str] = {}
    for name, parser in choice.choices.items():
        taken, *options = parser._actions[1:]  # The first is --help.
        yield f"### gtasep {name}"
        usage = f"gtasep {name} {taken.metavar}{'...' * (taken.nargs == '+')}"
        rows = [tuple(option_row(option)) for option in options]
        earlier = [row for row in rows if first_command_with.setdefault(row, name) != name]
        text = f"`{usage}`: {parser.description}."
        if earlier:
            flags = ", ".join(f"`{row[0].split()[0]}`" for row in earlier)
            text += f" Like `{first_command_with[earlier[0]]}`, it takes {flags}."
        yield text
        if own := [row for row in rows if row not in earlier]:
            yield table(("option", "meaning"), own)


def keys_and_commands() -> list[str]:
    return [
        "# Keys, observables and commands",
        "[Writing a config](configuration.md) shows how to use the keys, and "
        "[the model and the method](method.md) explains them.",
        "## Parameters",
        table(
            ("key", "default", "can be swept", "meaning"), map(parameter_row, PARAMETERS.values())
        ),
        "## How long to run",
        "An entry of `points` can override these keys, and any parameter that can be swept.",
        table(("key", "default", "meaning"), ((name, *key) for name, key in EFFORT_KEYS.items())),
        "## Keys of the whole sweep",
        table(("key", "default", "meaning"), ((name, *key) for name, key in SWEEP_KEYS.items())),
        "## Keys of a table of moves",
        "[A table of moves](moves.md) explains them.",
        table(("key", "default", "meaning"), ((name, *key) for name, key in MOVES_KEYS.items())),
        "## Keys of a run in time",
        "[Runs in time](time.md) explains them, and lists what such a run measures.",
        table(
            ("key", "default", "meaning"), ((name, *key) for name, key in KeysInTime.keys.items())
        ),
        "## Keys of a tilted run",
        "[Large deviations](large-deviations.md) explains them.",
        table(
            ("key", "default", "meaning"), ((name, *key) for name, key in TiltedKeys.keys.items())
        ),
        "## Observables",
        "Each is taken after a whole step, and has its standard error beside it, as in "
        "`current_err`. The method defines `current_variance`, and says more of `correlation`, "
        "[under Observables](model.md#observables).",
        table(("scalar", "meaning"), ((one.name, one.meaning) for one in SCALARS.values())),
        table(("curve", "meaning"), ((one.name, one.meaning) for one in CURVES.values())),
        "## Commands",
        "`python -m gtasep_mpi` stands for `gtasep`, and `python run.py` for `gtasep run`. "
        "`CONFIG` is a YAML file. `FILE` is a result file, whether its sweep is finished or not.",
        *commands(),
    ]


def words() -> Iterator[str]:
    yield "# Glossary"
    yield "Parameters and observables are in [the reference](reference.md)."
    for topic, meanings in glossary.BY_TOPIC.items():
        yield f"## {topic}"
        rows = (f"| **{word}** | {meaning} |" for word, meaning in meanings.items())
        yield "\n".join(["| word | meaning |", "|---|---|", *rows])


def pages() -> dict[Path, str]:
    made = {"reference": keys_and_commands(), "python": python_reference(), "glossary": words()}
    return {
        Path(__file__).with_name(f"{name}.md"): "\n\n".join([_NOTICE, *parts]) + "\n"
        for name, parts in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
