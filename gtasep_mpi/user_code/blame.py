"""Errors that name the user's file and line."""

from __future__ import annotations

import contextlib
import inspect
import threading
import traceback
from collections.abc import Iterator
from typing import Any

from gtasep_mpi.errors import InputError
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.origins import is_the_users

# By thread: the function that it is in, and the point. Each call makes a new tuple.
calls_under_way: dict[int, tuple[Function, object]] = {}


class Misuse(Exception):
    """Raised inside a user's function by what we gave it. The message says what to write."""


def plain_function(thing: Any) -> Any:
    """The user's function without the wrappers of numba, `functools.cache` and the like."""
    inner = inspect.unwrap(getattr(thing, "py_func", thing))
    return plain_function(inner.__func__) if inspect.ismethod(inner) else inner


def refusal(function: Function, cause: str) -> InputError:
    """An error about a user's function, which names the line where that begins."""
    code = plain_function(function).__code__
    return InputError(f"{code.co_filename}:{code.co_firstlineno}: {function.__name__} {cause}")


def place_of(error: BaseException, path: str, line: int = 1) -> str:
    """The innermost line of the user's code in an error's traceback, as "file:line".

    If there is none, it is `line` of `path`.
    """
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return f"{error.filename}:{error.lineno}"
    calls = [(f.f_code.co_filename, at) for f, at in traceback.walk_tb(error.__traceback__)]
    # A library's compiled parts give names of files that do not exist.
    own = [(name, at) for name, at in calls if name == path or _is_a_file_of_the_user(name)]
    return "{}:{}".format(*(own[-1] if own else (path, line)))


def _is_a_file_of_the_user(path: str) -> bool:
    return is_the_users(path) and not path.endswith((".pyx", ".pxd", ".pxi", "<string>"))


def described(error: BaseException) -> str:
    if isinstance(error, Misuse):
        return str(error)
    text = f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"
    if "read-only" in text:
        return f"{text}; work on a copy, as in `occupation.copy()`"
    return text


@contextlib.contextmanager
def blamed(function: Function, where: object = None) -> Iterator[None]:
    """Turn any error in a call of the user's function into one that names its line.

    `where` is the point, if there is one.
    """
    calls_under_way[threading.get_ident()] = (function, where)
    try:
        yield
    except (Exception, SystemExit) as error:
        code = plain_function(function).__code__
        place = place_of(error, code.co_filename, code.co_firstlineno)
        at = f" at {where}" if where else ""
        raise InputError(f"{place}: {function.__name__} failed{at}: {described(error)}") from error
    finally:
        calls_under_way.pop(threading.get_ident(), None)


@contextlib.contextmanager
def blamed_for_misuse(function: Function) -> Iterator[None]:
    """Name the user's line for a `Misuse`, and let other errors pass for a debugger."""
    try:
        yield
    except Misuse as error:
        code = plain_function(function).__code__
        place = place_of(error, code.co_filename, code.co_firstlineno)
        raise InputError(f"{place}: {error}") from error
