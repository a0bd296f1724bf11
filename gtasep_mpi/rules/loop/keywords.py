"""Rewriting the arguments of a loop's functions, as numba takes neither `*` nor `**keywords`."""

from __future__ import annotations

import ast
import copy as copying
import inspect
from types import FunctionType
from typing import Any

from gtasep_mpi.rules.loop.copying import code_from
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.reach import closure_of, globals_of
from gtasep_mpi.user_code.texts import nodes_of


def make_arguments_ordinary(copy: FunctionType, original: FunctionType) -> None:
    if copy.__code__.co_flags & inspect.CO_VARKEYWORDS:
        _drop_keywords_that_are_passed_on(copy, original)
    _make_keywords_positional(copy)


def _drop_keywords_that_are_passed_on(copy: FunctionType, original: FunctionType) -> None:
    """Mend a decorator's `def wrapper(*args, **kwargs)` that calls `f(*args, **kwargs)`."""
    nodes = nodes_of(original)
    node: Any = copying.deepcopy(nodes[0]) if len(nodes) == 1 else None
    calls = _calls_with(node, node.args.kwarg.arg) if node else []
    if not calls or len(calls) < _mentions(node, node.args.kwarg.arg):
        raise refusal(copy, "takes **keywords, and numba cannot; name its arguments, or use *args")
    for call in calls:
        call.keywords = [
            one for one in call.keywords if not _is_name(one.value, node.args.kwarg.arg)
        ]
    node.args.kwarg = None
    if arguments := _arguments_of_the_wrapped(node, calls, original):
        # With the wrapped function's own arguments, the wrapper can still be called by keyword.
        names = [one.name for one in arguments]
        node.args.vararg, node.args.args = None, [ast.arg(name) for name in names]
        calls[0].args = [ast.Name(name, ast.Load()) for name in names]
        required = [place for place, one in enumerate(arguments) if one.default is one.empty]
        copy.__defaults__ = tuple(one.default for one in arguments[max(required, default=-1) + 1 :])
    copy.__code__ = code_from(node, original.__code__)


def _arguments_of_the_wrapped(
    node: Any, calls: list[ast.Call], wrapper: FunctionType
) -> list[inspect.Parameter]:
    """The wrapped function's arguments, if the wrapper only passes `*args` on; else none."""
    star, call = node.args.vararg, calls[0]
    has_others = node.args.posonlyargs or node.args.args or node.args.kwonlyargs or call.keywords
    if not star or has_others or len(calls) > 1 or _mentions(node, star.arg) > 1:
        return []
    if [ast.unparse(argument) for argument in call.args] != [f"*{star.arg}"]:
        return []
    wrapped = (globals_of(wrapper) | closure_of(wrapper)).get(ast.unparse(call.func))
    arguments = list(inspect.signature(wrapped).parameters.values()) if callable(wrapped) else []
    own_names = {*wrapper.__code__.co_varnames, *wrapper.__code__.co_freevars}
    own_names |= globals_of(wrapper).keys()
    for one in arguments:
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD) or one.name in own_names:
            return []
    return arguments


def _calls_with(node: ast.AST, keywords: str) -> list[ast.Call]:
    """The calls that have `**keywords` among their arguments."""
    return [
        call
        for call in ast.walk(node)
        if isinstance(call, ast.Call)
        and any(one.arg is None and _is_name(one.value, keywords) for one in call.keywords)
    ]


def _mentions(node: ast.AST, name: str) -> int:
    return sum(_is_name(part, name) for part in ast.walk(node))


def _is_name(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Name) and node.id == name


def _make_keywords_positional(copy: FunctionType) -> None:
    """Make the arguments after a `*` ordinary ones.

    numba cannot pass them by name, and before 0.67 it mixes up their values.
    """
    code = copy.__code__
    count = code.co_argcount + code.co_kwonlyargcount
    names = code.co_varnames[code.co_argcount : count]
    if not names:
        return
    if code.co_flags & inspect.CO_VARARGS:
        raise refusal(copy, f"takes {names[0]} after *args, and numba cannot; put it before them")
    defaults = [(copy.__kwdefaults__ or {}).get(name) for name in names]
    copy.__code__ = code.replace(co_argcount=count, co_kwonlyargcount=0)
    copy.__defaults__, copy.__kwdefaults__ = (*(copy.__defaults__ or ()), *defaults), None
