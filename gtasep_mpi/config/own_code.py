"""Finding the user's functions that a config names, by running their files."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import decode_source
from typing import Any

from gtasep_mpi.config.document import MAX_BYTES, Value
from gtasep_mpi.config.paths import expanded
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.forms import FORMS
from gtasep_mpi.user_code.blame import plain_function
from gtasep_mpi.user_code.files import Script
from gtasep_mpi.user_code.functions import Handle, UserCode
from gtasep_mpi.user_code.marks import DERIVED, OBSERVABLE, mark_of
from gtasep_mpi.user_code.of_means import in_their_order, is_derived

KEYS = {
    "observables": (OBSERVABLE, DERIVED),
    "rule": tuple(name for name, form in FORMS.items() if form.chance),
}  # and the marks that each takes
_DECORATORS = {"observables": "@observable", "rule": "@loop_rule or @boolean_rule"}
_ONE_FUNCTION = re.compile(r"(.+):\s*(\w+)")
# The keys that can name one function, and how that is told from their other values.
SINGLE_KEYS = {"start": _ONE_FUNCTION, "bonds": re.compile(r".+\.py\s*:\s*\w+", re.IGNORECASE)}

# What `simulate` was given for each key: functions, or else text as in a config.
Given = Mapping[str, Sequence[Any]]


def code_of(document: Value, given: Given | None) -> UserCode:
    finder = _Finder(os.path.dirname(document.source or ""))
    found: dict[str, list[Handle]] = {key: [] for key in KEYS}
    for key in KEYS:
        for item in _items(document, key) if given is None else given.get(key, ()):
            found[key] += finder.functions(key, item)
    distinct = {id(handle.function): handle for handle in found["observables"]}
    if len(found["rule"]) > 1:
        names = [handle.function.__name__ for handle in found["rule"]]
        cause = f"a sweep has one rule, not {' and '.join(names)}; name it, as in FILE:{names[0]}"
        raise (document.field("rule") or document).error(cause)
    for key in SINGLE_KEYS:
        items = _single_function(document, key, given)
        found[key] = [handle for item in items for handle in finder.functions(key, item)]
    rule, start, bonds = (next(iter(found[key]), None) for key in ("rule", "start", "bonds"))
    derived = [one for one in distinct.values() if is_derived(one.function)]
    measured = tuple(one for one in distinct.values() if one not in derived)
    return UserCode(measured, rule, start, in_their_order(derived), bonds)


def names_a_function(key: str, text: str) -> bool:
    return bool(SINGLE_KEYS[key].fullmatch(text))


def _single_function(document: Value, key: str, given: Given | None) -> Sequence[Any]:
    """The function that this key names, as a list of one; empty if it has another value."""
    if given and given.get(key):
        return given[key]
    value = document.field(key)
    is_text = value is not None and not (value.is_list or value.is_mapping)
    return [value] if value and is_text and names_a_function(key, value.text()) else []


def files_in(document: Value) -> list[str]:
    """The paths of the user's Python files, as the config spells them."""
    items = [item for key in KEYS for item in _items(document, key)]
    items += [item for key in SINGLE_KEYS for item in _single_function(document, key, None)]
    return [_file_and_name(item.text())[0] for item in items]


def _items(document: Value, key: str) -> list[Value]:
    value = document.field(key)
    return [] if not value or (value.is_list and not value.node.value) else value.items()


def _file_and_name(text: str) -> tuple[str, str]:
    match = _ONE_FUNCTION.fullmatch(text)
    return (match[1].strip(), match[2]) if match else (text, "")


class _Finder:
    """Finds the user's functions by running their files, each only once."""

    def __init__(self, folder_of_the_config: str) -> None:
        self._folder = os.path.expanduser(folder_of_the_config)
        self._run: dict[str, tuple[Script, dict[str, Any]]] = {}

    def functions(self, key: str, item: Any) -> Iterable[Handle]:
        if isinstance(item, Value | str | os.PathLike):
            if isinstance(item, Value) and item.is_mapping:
                raise item.error(f"write {key} as FILE or FILE:NAME, with no space after the colon")
            text = item.text() if isinstance(item, Value) else os.fspath(item)
            try:
                return self._in_a_file(key, *_file_and_name(text))
            except _NotFound as missing:
                fail = item.error if isinstance(item, Value) else InputError
                raise fail(f"{key}: {missing}") from None
        if not _is_a_function(item):
            raise InputError(f"{key} takes functions or the name of a file, and not {item!r}")
        return [Handle(item)]

    def _in_a_file(self, key: str, file: str, name: str) -> list[Handle]:
        script, names = self._names_in(file)
        if name:
            if not _is_a_function(names.get(name)):
                raise _NotFound(f"{script.path} has no function {name}")
            return [Handle(names[name], script, name)]
        marked = {
            id(thing): Handle(thing, script, name)
            for name, thing in names.items()
            if (mark := mark_of(thing)) and mark.kind in KEYS[key]
        }
        if not marked:
            raise _NotFound(f"{script.path} has no function with {_DECORATORS[key]} before it")
        # One that the file imports beside its own is a helper.
        own = [one for one in marked.values() if _file_of(one.function) == script.path]
        return own or list(marked.values())

    def _names_in(self, file: str) -> tuple[Script, dict[str, Any]]:
        """Run a file, and return its script and the names that it defines.

        A relative path starts at the working folder, or else at the config's.
        """
        path = expanded(file)
        places = [os.path.abspath(path), os.path.abspath(os.path.join(self._folder, path))]
        for place in places:
            if place not in self._run and (text := _text_at(place)) is not None:
                script = Script(place, text)
                self._run[place] = script, script.run()
            if place in self._run:
                return self._run[place]
        raise _NotFound(f"there is no file {' or '.join(dict.fromkeys(places))}")


class _NotFound(Exception):
    pass


def _is_a_function(thing: Any) -> bool:
    return callable(thing) and inspect.isfunction(plain_function(thing))


def _file_of(function: Any) -> str:
    return str(plain_function(function).__code__.co_filename)


def _text_at(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise _NotFound(f"{path} is larger than {MAX_BYTES >> 20} MiB")
        return decode_source(raw)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise _NotFound(f"cannot read {path}: {error.strerror}") from None
    except (SyntaxError, UnicodeError):
        raise _NotFound(f"{path} is no Python text; save it as UTF-8") from None
