"""A loop rule in plain Python, where bools add and negate as they do when it is compiled."""

from __future__ import annotations

import ast
import copy
import functools
import math
import operator
from collections.abc import Callable, Mapping
from types import BuiltinFunctionType, CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.rules.loop.copying import Copier, code_from
from gtasep_mpi.rules.loop.faults import replaced_layer
from gtasep_mpi.rules.loop.plain_truths import Truths, TruthSums, are_truths
from gtasep_mpi.user_code.blame import plain_function
from gtasep_mpi.user_code.functions import arguments_of
from gtasep_mpi.user_code.marks import Function
from gtasep_mpi.user_code.texts import FunctionNode, nodes_of

_HELPERS = "_gtasep"  # the name under which a copy finds its `PlainLoop`
_ARITHMETIC = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Pow: "pow",
    ast.Mod: "mod",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.LShift: "lshift",
    ast.RShift: "rshift",
}
# In a loop these functions of `math` give infinity, as NumPy's do, and raise no OverflowError.
_CAN_OVERFLOW: dict[str, np.ufunc] = {
    "exp": np.exp,
    "expm1": np.expm1,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "pow": np.float_power,
}


class OutOfTurns(BaseException):
    """A rule's loops have made as many turns in plain Python as they were allowed."""


class PlainLoop(Copier):
    """A loop rule in plain Python. Its copies keep their files and lines, for tracebacks."""

    def __init__(self, rule: Function, turns: float = math.inf) -> None:
        super().__init__()
        self.is_faithful = True  # unless a function has no text that could be rewritten
        self._rule, self._turns = rule, turns
        self._rebound: dict[str, tuple[Any, int]] = {}
        self._step = self.of(rule)

    def step(self, arguments: Mapping[str, Any]) -> Any:
        self._rebound.clear()
        by_name = {n for n, x in arguments_of(self._rule).items() if x.kind == x.KEYWORD_ONLY}
        in_order = [value for name, value in arguments.items() if name not in by_name]
        return self._step(*in_order, **{name: arguments[name] for name in by_name})

    def require_layers_in_place(self, layers: Mapping[str, Any]) -> None:
        """Raise if the last step gave a layer's name to a new array, and did not write to it."""
        for name in self._rebound.keys() & layers.keys():
            new, line = self._rebound[name]
            is_apart = isinstance(new, np.ndarray) and not np.shares_memory(new, layers[name])
            if is_apart and new.shape == layers[name].shape and (new != layers[name]).any():
                path = plain_function(self._rule).__code__.co_filename
                raise InputError(f"{path}:{line}: {replaced_layer(name)}")

    def code_for(self, original: FunctionType) -> CodeType:
        nodes = nodes_of(original)
        if len(nodes) != 1:
            self.is_faithful = False
            return original.__code__
        return _rewritten(nodes[0], original.__code__, original is plain_function(self._rule))

    def in_place_of(self, other: Any) -> Any:
        if other is math:
            return SimpleNamespace(**{name: self.in_place_of(x) for name, x in vars(math).items()})
        is_from_math = isinstance(other, BuiltinFunctionType) and other.__module__ == "math"
        if is_from_math and other.__name__ in _CAN_OVERFLOW:
            return functools.partial(_allowing_overflow, other, _CAN_OVERFLOW[other.__name__])
        return other

    def finished(self, copy: FunctionType, original: FunctionType) -> FunctionType:
        copy.__globals__.update({_HELPERS: self, "range": _range})
        return copy

    # The rewritten code calls the rest.

    @staticmethod
    def number(value: Any) -> Any:
        """Convert NumPy's bools and small integers to Python's, which add as numbers do."""
        is_numpys = isinstance(value, np.bool_ | np.number) and not isinstance(value, np.uint64)
        value = value.item() if is_numpys else value
        return int(value) if isinstance(value, bool) else value

    @classmethod
    def arithmetic(cls, operation: str, left: Any, right: Any) -> Any:
        if not (isinstance(left, np.ndarray) or isinstance(right, np.ndarray)):
            left, right = cls.number(left), cls.number(right)
            if operation == "pow":
                return _allowing_overflow(operator.pow, np.float_power, left, right)
        elif operation in ("add", "sub") and are_truths(left) and are_truths(right):
            return getattr(operator, operation)(1 * left, right).view(TruthSums)
        elif operation == "pow" and np.ndim(right) == 0 and right < 0:
            left = 1.0 * left
        return getattr(operator, operation)(left, right)

    @classmethod
    def index(cls, value: Any) -> Any:
        """Convert an index: one bool becomes a number, and a sum of bool arrays a mask."""
        return value != 0 if isinstance(value, TruthSums) else cls.number(value)

    @staticmethod
    def inverted(value: Any) -> Any:
        return not value if isinstance(value, bool) else ~value

    @staticmethod
    def guarded(target: Any) -> Any:
        return Truths(target) if isinstance(target, np.ndarray) and target.dtype == bool else target

    def turn(self) -> None:
        self._turns -= 1
        if self._turns < 0:
            raise OutOfTurns

    def rebound(self, name: str, value: Any, line: int) -> None:
        self._rebound[name] = value, line


def _allowing_overflow(function: Function, in_numpy: np.ufunc, *numbers: Any) -> Any:
    try:
        return function(*numbers)
    except OverflowError:
        with np.errstate(over="ignore"):
            return float(in_numpy(*map(float, numbers)))


def _range(*limits: Any) -> range:
    """Python's `range`, which also takes a float that is whole, as numba's does."""
    return range(*(int(limit) if limit % 1 == 0 else limit for limit in limits))


@functools.lru_cache(maxsize=256)
def _rewritten(node: FunctionNode, code: CodeType, is_the_rule: bool) -> CodeType:
    return code_from(_Rewriter(is_the_rule).generic_visit(copy.deepcopy(node)), code)


def _helped(helper: str, *arguments: ast.expr) -> ast.expr:
    function = ast.Attribute(ast.Name(_HELPERS, ast.Load()), helper, ast.Load())
    return ast.Call(function, list(arguments), [])


def _in_its_place(visit: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Wrap a visitor, so that it sees the parts first and its result keeps the node's lines."""

    def visit_node(self: ast.NodeTransformer, node: ast.AST) -> Any:
        return ast.copy_location(visit(self, self.generic_visit(node)), node)

    return visit_node


class _Rewriter(ast.NodeTransformer):
    def __init__(self, is_the_rule: bool) -> None:
        self._is_the_rule = is_the_rule

    @_in_its_place
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if not (operation := _ARITHMETIC.get(type(node.op))):
            return node
        return _helped("arithmetic", ast.Constant(operation), node.left, node.right)

    @_in_its_place
    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Invert):
            return _helped("inverted", node.operand)
        return ast.UnaryOp(node.op, _helped("number", node.operand))

    @_in_its_place
    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        if type(node.op) in _ARITHMETIC:
            node.value = _helped("number", node.value)
        return node

    @_in_its_place
    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        numbers = [x if isinstance(x, ast.Slice) else _helped("index", x) for x in indices]
        is_a_tuple = isinstance(node.slice, ast.Tuple)
        node.slice = ast.Tuple(numbers, ast.Load()) if is_a_tuple else numbers[0]
        if isinstance(node.ctx, ast.Store):
            node.value = _helped("guarded", node.value)
        return node

    @_in_its_place
    def visit_For(self, node: ast.For | ast.While) -> ast.stmt:
        node.body.insert(0, ast.Expr(_helped("turn")))
        return node

    def visit_While(self, node: ast.While) -> Any:
        return self.visit_For(node)

    def visit_Assign(self, node: ast.Assign) -> list[ast.AST]:
        statements = [self.generic_visit(node)]
        for name in (x for target in node.targets for x in ast.walk(target) if self._is_the_rule):
            if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store):
                value, line = ast.Name(name.id, ast.Load()), ast.Constant(node.lineno)
                note = ast.Expr(_helped("rebound", ast.Constant(name.id), value, line))
                statements.append(ast.copy_location(note, node))
        return statements
