"""Formulas of numbers and parameters, such as `0.2 / L`. They are parsed, and never run as code.

The arithmetic is decimal. So `1 - alpha` at 0.3 is the 0.7 that a user would type, and a power has
the same digits on every machine, as it must: a parameter's digits select the random numbers.
"""

from __future__ import annotations

import ast
import decimal
import functools
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

_LONGEST = 200  # characters
_ARITHMETIC = decimal.Context(prec=28, Emax=300, Emin=-300)
_OPERATORS: dict[type, Callable[..., Decimal]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE: dict[str, Callable[..., Decimal]] = {
    "sqrt": Decimal.sqrt,
    "exp": Decimal.exp,
    "log": Decimal.ln,
}
_OF_SEVERAL: dict[str, Callable[..., Decimal]] = {"min": min, "max": max}
_ALLOWED = "numbers, parameters, + - * / **, brackets, sqrt, exp, log, min and max"
_LIKE_A_RANGE = re.compile(r"[\d.]+ ?- ?[\d.]+")
# Words of Python's that are good names in physics. They are parsed with an ending.
_KEYWORDS, _ENDING = re.compile(r"\b(lambda|in|from|break|pass|return|yield|del)\b"), "__a_name"


class BadFormula(Exception):
    """A formula that cannot be used. Its message continues a sentence that names it."""


@dataclass(frozen=True)
class Formula:
    tree: ast.expr
    names: frozenset[str]  # of the parameters in it, as it spells them

    def value(self, variables: Mapping[str, float]) -> Decimal:
        try:
            with decimal.localcontext(_ARITHMETIC):
                return _finite(self.tree, variables)
        except decimal.Overflow:
            raise BadFormula("is too large") from None
        except ArithmeticError:
            raise BadFormula("has no finite value") from None

    def coefficients(self, names: Collection[str]) -> dict[str, Formula]:
        """What multiplies each of these names. It raises unless every term has just one of them."""
        return {name: _formula_of(x) for name, x in _coefficients(self.tree, names).items()}

    def __str__(self) -> str:
        return ast.unparse(self.tree)


@functools.lru_cache(maxsize=1024)
def formula_in(text: str) -> Formula:
    if len(text) > _LONGEST:
        raise BadFormula(f"is longer than the {_LONGEST} characters that a formula may have")
    if _LIKE_A_RANGE.fullmatch(text):
        raise BadFormula("could be a range; write the difference itself, or {start, stop, step}")
    try:
        tree = ast.parse(_KEYWORDS.sub(rf"\1{_ENDING}", text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        is_cut = text.count("(") > text.count(")")
        cure = "; in a list or a range, put quotes round one that has a comma" if is_cut else ""
        raise BadFormula(f"is not a number or a formula{cure}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = node.id.removesuffix(_ENDING)
    return _formula_of(tree)


def _formula_of(tree: ast.expr) -> Formula:
    return Formula(tree, frozenset(_names_in(tree)))


def _coefficients(node: ast.expr, names: Collection[str]) -> dict[str, ast.expr]:
    def has_one(part: ast.expr) -> bool:
        return not _names_in(part).isdisjoint(names)

    match node:
        case ast.Name(name) if name in names:
            return {name: ast.Constant(1)}
        case ast.UnaryOp(sign, operand):
            return {name: ast.UnaryOp(sign, x) for name, x in _coefficients(operand, names).items()}
        case ast.BinOp(left, ast.Add() | ast.Sub() as operation, right):
            found = _coefficients(left, names)
            for name, term in _coefficients(right, names).items():
                if name in found or isinstance(operation, ast.Sub):
                    found[name] = ast.BinOp(found.get(name, ast.Constant(0)), operation, term)
                else:
                    found[name] = term
            return found
        case ast.BinOp(left, ast.Mult() | ast.Div() as operation, right) if not has_one(right):
            terms = _coefficients(left, names)
            return {name: ast.BinOp(term, operation, right) for name, term in terms.items()}
        case ast.BinOp(left, ast.Mult(), right) if not has_one(left):
            return _coefficients(ast.BinOp(right, ast.Mult(), left), names)
    raise BadFormula("is not linear")


def _names_in(node: ast.expr) -> set[str]:
    """The parameters that a formula names. It raises for anything that is not allowed in one."""
    parts: list[ast.expr]
    match node:
        case ast.Name(name):
            return {name}
        case ast.Constant(number) if type(number) in (int, float):
            parts = []
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            parts = [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            parts = [operand]
        case ast.Call(ast.Name(name), [operand], []) if name in _OF_ONE:
            parts = [operand]
        case ast.Call(ast.Name(name), [_, _, *_] as parts, []) if name in _OF_SEVERAL:
            pass
        case ast.BinOp(_, ast.BitXor(), _):
            raise BadFormula("has a ^; write a power as **")
        case _:
            raise BadFormula(f"is not a number; a formula may have only {_ALLOWED}")
    return set().union(*map(_names_in, parts))


def _finite(node: ast.expr, variables: Mapping[str, float]) -> Decimal:
    match node:
        case ast.Name(name):
            value = Decimal(repr(variables[name]))
        case ast.Constant(number):
            value = Decimal(repr(number))
        case ast.BinOp(left, operation, right):
            value = _OPERATORS[type(operation)](_finite(left, variables), _finite(right, variables))
        case ast.UnaryOp(sign, operand):
            value = _OPERATORS[type(sign)](_finite(operand, variables))
        case ast.Call(ast.Name(name), operands):
            value = (_OF_ONE | _OF_SEVERAL)[name](*(_finite(one, variables) for one in operands))
    if not value.is_finite():
        raise ArithmeticError
    return +value
