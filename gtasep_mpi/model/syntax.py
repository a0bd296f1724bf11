"""What a Python text says, without its comments, docstrings and layout, on any Python."""

from __future__ import annotations

import ast
import functools
import hashlib
from typing import Any

_SAYS_NOTHING = frozenset({"ctx", "kind", "type_comment", "annotation", "returns"})


def digest_of(described: object) -> str:
    return hashlib.sha256(repr(described).encode(errors="replace")).hexdigest()[:32]


@functools.lru_cache(maxsize=32)
def parsed(text: str) -> ast.Module | None:
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return None


@functools.lru_cache(maxsize=32)
def digest_of_text(text: str) -> str:
    return digest_of(outline(parsed(text) or text))


def outline(node: Any, without: frozenset[str] = frozenset()) -> Any:
    """A syntax tree as nested lists, without the empty fields that each Python adds."""
    if isinstance(node, list):
        return [outline(item, without) for item in node if not _is_a_docstring(item)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = [
        [name, outline(value, without)]
        for name, value in sorted(ast.iter_fields(node))
        if name not in _SAYS_NOTHING and name not in without and value not in (None, [])
    ]
    return [type(node).__name__, *fields]


def _is_a_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
