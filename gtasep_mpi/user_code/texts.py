"""The text from which a function was made, which need not be what its file holds now."""

from __future__ import annotations
import __future__

import ast
import contextlib
import functools
import linecache
import marshal
import os
import sys
import tokenize
import warnings
import weakref
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.syntax import parsed
from gtasep_mpi.user_code.origins import is_the_users
from gtasep_mpi.user_code.reach import codes_in

FunctionNode = ast.FunctionDef | ast.Lambda

# In the globals of a file that this program has run: its text and those of its imports, by path.
TEXTS = "__gtasep_texts__"

_HEADER_BYTES = 16  # of a file of bytecode

_when_marked = weakref.WeakKeyDictionary[FunctionType, str]()


def remember_text(function: FunctionType) -> None:
    """Keep the text of a function's file, as a decorator sees it before any later edit."""
    if TEXTS not in function.__globals__ and (text := text_on_disk(function.__code__.co_filename)):
        _when_marked[function] = text


def text_on_disk(path: str) -> str:
    with contextlib.suppress(OSError, SyntaxError, ValueError), tokenize.open(path) as file:
        return file.read()
    return ""


def text_of(function: FunctionType) -> str:
    """The text of a function's whole file or cell; nothing at Python's own prompt."""
    code, names = function.__code__, function.__globals__
    if code.co_filename in names.get(TEXTS, ()):
        return str(names[TEXTS][code.co_filename])
    if not (on_disk := text_on_disk(code.co_filename)):
        return "".join(linecache.getlines(code.co_filename, names))
    # A neighbour in the same file may have been marked.
    marked = [text for other, text in _when_marked.items() if other.__globals__ is names]
    unmarked = on_disk if _is_as_imported(on_disk, names) else None
    for text in [_when_marked.get(function), *reversed(marked), unmarked]:
        if text and _gives(text, code):
            return text
    if hasattr(names.get("__loader__"), "exec_module") and not _is_plain(names["__loader__"]):
        return on_disk  # An import hook has rewritten the code, as pytest does.
    raise InputError(
        f"{code.co_filename}:{code.co_firstlineno}: {code.co_name} was imported before this file "
        "was last changed, so the old version would run; reload the module, or restart Python"
    )


def files_beside(function: FunctionType) -> dict[str, str]:
    """The texts of a function's file and of the user's modules that this imports, by path."""
    if TEXTS in function.__globals__:
        return dict(function.__globals__[TEXTS])
    texts = {function.__code__.co_filename: (text := text_of(function))}
    for name in imported_in(text):
        path = getattr(sys.modules.get(name), "__file__", None)
        if path and is_the_users(path):
            texts.setdefault(path, text_on_disk(path))
    return {path: text for path, text in texts.items() if text}


@functools.lru_cache(maxsize=32)
def imported_in(text: str) -> list[str]:
    """The names that a text imports, as far as they could be those of modules."""
    names = []
    for node in ast.walk(parsed(text) or ast.Pass()):
        if isinstance(node, ast.Import):
            names += [one.name for one in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{one.name}" for one in node.names)]
    return names


def titled(path: str, text: str) -> str:
    """A file's text under a comment with its name, as results keep it."""
    return f"# {os.path.basename(path)}\n{text}"


def nodes_of(function: FunctionType) -> list[FunctionNode]:
    """The syntax tree of a function. There are several if lambdas share a line."""
    code = function.__code__
    return _functions_in(text_of(function)).get((code.co_name, code.co_firstlineno), [])


@functools.lru_cache(maxsize=32)
def _functions_in(text: str) -> dict[tuple[str, int], list[FunctionNode]]:
    found: dict[tuple[str, int], list[FunctionNode]] = {}
    for node in ast.walk(parsed(text) or ast.Pass()):
        if isinstance(node, FunctionNode):
            found.setdefault(_start_of(node), []).append(node)
    return found


def bytecode_of(code: CodeType) -> list[Any]:
    return [(one.co_code, one.co_names, [*map(_constant, one.co_consts)]) for one in codes_in(code)]


def _constant(value: Any) -> Any:
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return None if isinstance(value, CodeType) else value


def _start_of(node: FunctionNode) -> tuple[str, int]:
    if isinstance(node, ast.Lambda):
        return "<lambda>", node.lineno
    return node.name, node.decorator_list[0].lineno if node.decorator_list else node.lineno


def _is_plain(loader: object) -> bool:
    return type(loader).__name__ == "SourceFileLoader"


def _is_as_imported(text: str, names: dict[str, Any]) -> bool:
    """Whether a module's text is unedited, as far as its constants and bytecode tell."""
    tree = parsed(text)
    for node in tree.body if tree else ():
        if isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name):
            with contextlib.suppress(ValueError, TypeError):  # It is no literal.
                if repr(ast.literal_eval(node.value)) != repr(names.get(target.id)):
                    return not stored_bytecode_differs(text, names)
    return True


def stored_bytecode_differs(text: str, names: dict[str, Any]) -> bool | None:
    """Whether a module was imported from another text than this. None if Python kept no bytecode.

    `names` are the module's globals. Their values cannot tell, as a program may set those too.
    """
    try:
        with open(names.get("__cached__") or "", "rb") as file:
            stored = marshal.loads(file.read()[_HEADER_BYTES:])
    except (OSError, ValueError, EOFError, TypeError):
        return None
    return [bytecode_of(stored)] != [bytecode_of(code) for code in _codes_from(text, 0)[:1]]


def _gives(text: str, code: CodeType) -> bool:
    flags = code.co_flags & __future__.annotations.compiler_flag
    place, wanted = (code.co_name, code.co_firstlineno), bytecode_of(code)
    return any(
        (one.co_name, one.co_firstlineno) == place and bytecode_of(one) == wanted
        for one in _codes_from(text, flags)
    )


@functools.lru_cache(maxsize=32)
def _codes_from(text: str, flags: int) -> list[CodeType]:
    return [code for whole in _compiled(text, flags) for code in codes_in(whole)]


def _compiled(text: str, flags: int) -> Iterator[CodeType]:
    """Compile a text whole, and then a statement at a time, as a notebook does."""
    if not (tree := parsed(text)):
        return
    for body in (tree.body, *([statement] for statement in tree.body)):
        with contextlib.suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
            code = compile(ast.Module(body, []), "", "exec", flags, dont_inherit=True)
            yield code
