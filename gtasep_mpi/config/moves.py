"""The keys `moves` and `counts`: reading a table, and refusing a bad one with its line."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from gtasep_mpi.config.document import Value
from gtasep_mpi.model.formulas import BadFormula, Formula, formula_in
from gtasep_mpi.model.layer_types import MOST_STATES
from gtasep_mpi.model.moves import ANY, LEFT, LONGEST_PATTERN, MOST_MOVES, RIGHT, Move, MovesModel
from gtasep_mpi.model.names import objection_to_a_parameter, objection_to_an_observable
from gtasep_mpi.model.starts import NAMED_STARTS
from gtasep_mpi.rules.declaring import MOST_COUNTS, MOST_PARAMETERS
from gtasep_mpi.user_code.functions import UserCode, arguments_of

_ARROW = re.compile(r"-+>|=>|\N{RIGHTWARDS ARROW}|[\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]>")
_GIVEN = ("L", "bonds")  # A formula may have these, though they are no parameters of the table.
_OF_FUNCTIONS = ("state", "occupation", "rng")


def table_in(document: Value, code: UserCode, keys: Collection[str]) -> MovesModel:
    """The model of a config that has `moves`. `keys` are all the keys that any config may have."""
    entries = entries_of(document, "moves", MOST_MOVES, "hop: {change: 10 -> 01, rate: 1}")
    moves = [_move(name, value) for name, value in entries.items()]
    counted = entries_of(document, "counts", MOST_COUNTS, "current: hop - back")
    counts = {name: _count(value, entries) for name, value in counted.items()}
    users = {name: entries[move.name] for move in moves for name in formula_in(move.rate).names}
    for name, formula in counts.items():
        users |= dict.fromkeys(formula.names - entries.keys(), counted[name])
    keys = {*keys, *MovesModel.keys}
    parameters = _parameters(document, users, code, keys)
    formulas = {name: str(formula) for name, formula in counts.items()}
    model = MovesModel.of(moves, formulas, parameters)
    if not model.takes_bonds and (bonds := document.field("bonds")):
        raise bonds.error("bonds has a value, but no rate has the factor `bonds`")
    own = {*keys, *parameters, *_OF_FUNCTIONS, *(one.name for one in model.of_the_states)}
    for name in (name for name in counts if name != "current"):
        if objection := objection_to_an_observable(name, own):
            raise counted[name].error(f"the name of the count {name} {objection}")
    for name in parameters & {one.name for one in model.of_the_states}:
        raise users.get(name, document).error(f"the name {name} is taken by an observable")
    return model


def with_its_start(model: MovesModel, document: Value, code: UserCode) -> MovesModel:
    """The model with the start that the config gives to all its replicas, if it gives one."""
    if code.start:
        return replace(model, start=f"the function {code.start.function.__name__}")
    if not (value := document.field("start")):
        return model
    if not value.is_one_of(NAMED_STARTS):
        choices = f"{', '.join(NAMED_STARTS)}, or a function as FILE:NAME"
        raise value.error(f"without `times`, start must be {choices}")
    return replace(model, start=value.word(NAMED_STARTS), has_one_start=True)


def entries_of(document: Value, key: str, most: int, example: str = "") -> dict[str, Value]:
    """The entries of the mapping under this key, by their names as a formula reads them."""
    table, entries = document.field(key), dict[str, Value]()
    if table and not (table.is_mapping and (table.node.value or key == "counts")):
        raise table.error(f"{key} must give a name to each entry, as in `{example}`")
    for label, value in table.pairs() if table else ():
        name = unicodedata.normalize("NFKC", label.text())
        if not name.isidentifier() or name in _GIVEN:
            raise label.error(
                f"{name[:60]} cannot be a name in {key}; use letters, digits and _, begin with a "
                "letter, and avoid L and bonds"
            )
        if name in entries:
            raise label.error(f"{name} is repeated; it is also on line {entries[name].line}")
        if len(entries) == most:
            raise label.error(
                f"{key} has {len(table.pairs()) if table else 0} entries; the limit is {most}"
            )
        entries[name] = replace(value, key=name)
    return entries


def _move(name: str, entry: Value) -> Move:
    fields = entry.fields(("change", "rate", "at"))
    for key in ("change", "rate"):
        if key not in fields:
            raise entry.error(f"the move {name} has no {key}")
    before, after = _sides(name, fields["change"])
    rate = _formula(fields["rate"], f"the rate of {name}")
    if "bonds" in rate.names:
        try:
            rate.coefficients(["bonds"])
        except BadFormula:
            cause = f"the rate of {name} may have `bonds` only as a factor, as in `q * bonds`"
            raise fields["rate"].error(cause) from None
    return Move(
        name, before, after, str(rate), fields["at"].word((LEFT, RIGHT)) if "at" in fields else ""
    )


def _sides(name: str, change: Value) -> tuple[str, str]:
    """The two sides of a move's change. Where the right one has a dot, it gets the left's digit."""
    text = unicodedata.normalize("NFKC", change.text())
    sides, what = _ARROW.split("".join(text.split())), f"the change of {name}, {text[:60]},"
    if len(sides) != 2 or not all(re.fullmatch(r"[0-9.]+", side) for side in sides):
        raise change.error(
            f"{what} must be digits or dots on each side of an arrow, as in 10 -> 01"
        )
    before, after = sides
    if len(before) != len(after):
        raise change.error(
            f"{what} has sides of unequal length: {len(before)} and {len(after)} sites"
        )
    if len(before) > LONGEST_PATTERN:
        raise change.error(f"{what} has {len(before)} sites; the limit is {LONGEST_PATTERN}")
    if (highest := max(before + after)) >= str(MOST_STATES):
        raise change.error(f"{what} has the state {highest}; the limit is {MOST_STATES - 1}")
    after = "".join(old if new == ANY else new for old, new in zip(before, after, strict=True))
    if before == after:
        raise change.error(f"{what} changes nothing")
    return before, after


def _formula(value: Value, what: str) -> Formula:
    text = value.formula_text()
    try:
        return formula_in(text)
    except BadFormula as trouble:
        raise value.error(f"{what}, {text[:60]}, {trouble}") from None


def _count(value: Value, moves: Collection[str]) -> Formula:
    formula = _formula(value, f"the count {value.key}")
    what = f"the count {value.key}, {formula},"
    if "bonds" in formula.names:
        raise value.error(f"{what} has `bonds`, which only a rate can have")
    try:
        formula.coefficients(moves)
    except BadFormula:
        raise value.error(
            f"{what} is not linear in the moves; each term must be one of {', '.join(moves)}, "
            "times a factor that has no move in it"
        ) from None
    return formula


def _parameters(
    document: Value, users: Mapping[str, Value], code: UserCode, keys: Collection[str]
) -> set[str]:
    """The parameters of a table, each of which must have a value and a use.

    `users` has a rate or a count for each name in their formulas. The user's functions and the
    formulas of other parameters are uses too.
    """
    parameters = set(users) - set(_GIVEN)
    for name in sorted(parameters):
        if objection := objection_to_a_parameter(name, {*keys, *_OF_FUNCTIONS}):
            raise users[name].error(
                f"{users[name].key} has the parameter {name}, but that name {objection}"
            )
    stated = list(_stated_beside(document, keys, parameters))
    for name in sorted(parameters - {value.key for value in stated}):
        raise users[name].error(
            f"{users[name].key} has the parameter {name}, which has no value; "
            f"add a line such as `{name}: 1`"
        )
    candidates = {value.key for value in stated}
    for handle in code.handles:
        parameters |= candidates & arguments_of(handle.function).keys()
    for _ in candidates:  # One may follow from another.
        for value in (value for value in stated if value.key in parameters):
            parameters |= value.parameters_among(candidates)
    for value in stated:
        if value.key not in parameters:
            close = difflib.get_close_matches(value.key, [*keys, *parameters], n=1)
            hint = f"; did you mean '{close[0]}'?" if close else ""
            raise value.error(f"{value.key[:60]} has a value, but no rate or count uses it{hint}")
        if objection := objection_to_a_parameter(value.key, {*keys, *_OF_FUNCTIONS}):
            raise value.error(f"the name of the parameter {value.key} {objection}")
    if len(parameters) > MOST_PARAMETERS:
        place = document.field("moves") or document
        raise place.error(
            f"the table has {len(parameters)} parameters; the limit is {MOST_PARAMETERS}"
        )
    return parameters


def _stated_beside(
    document: Value, keys: Collection[str], parameters: Collection[str]
) -> Iterator[Value]:
    """The config's values under other keys than these, which are spelled as in `parameters`."""
    known = {*keys, *parameters}
    for part in document.with_its_entries():
        for label, value in part.pairs():
            key = (
                label.word(known)
                if label.is_one_of(known)
                else unicodedata.normalize("NFKC", label.text())
            )
            if key in parameters or key not in keys:
                yield replace(value, key=key)
