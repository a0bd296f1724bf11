"""YAML as people save it, read as nodes that know their line.

PyYAML's own conversions are bypassed: it reads 1e6 as text and 010 as 8, and lets a repeated key
win silently. An alias is followed only where a value is expected, so it cannot multiply.
"""

from __future__ import annotations

import codecs
import contextlib
import difflib
import itertools
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_HALF_EVEN, Decimal
from pathlib import Path

import yaml

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.checks import NOISE, without_noise
from gtasep_mpi.model.formulas import BadFormula, formula_in
from gtasep_mpi.model.parameters import PARAMETERS

MAX_BYTES = 16 << 20
_DEEPEST = 2  # a number in a range in a list

_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*(\.(\d+(_\d+)*)?)?|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_SPLIT_NUMBER = re.compile(r"0,\d+|\d+,0\d*|[1-9],\d{3}|.*[eE]-\d+")
# A comma with no space, between a whole number and digits that have no point after them.
_BARE_COMMA = re.compile(r"(?<![\w.])(?<![eE][+-])\d+,\d+([eE][+-]?\d+)?(?![\w.])")
_OF_MATHEMATICS = ("e", "pi", "t")  # In a formula these never stand for a parameter E, Pi or T.
_SPELLINGS = {"pm": "p_m"} | {
    spelling.casefold(): name
    for name, parameter in PARAMETERS.items()
    for spelling in (name, parameter.symbol or name)
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the config: {error.strerror}") from None
    if raw.startswith(b"\x89HDF"):
        raise InputError(f"{path}: this is an HDF5 file; a YAML config is expected here")
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: a config may be at most {MAX_BYTES >> 20} MiB; use ranges")
    return decoded(raw)


def decoded(raw: bytes) -> str:
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(raw[:2].find(0), "utf-8-sig")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), unmarked)
    # Bytes of a legacy code page do no harm in a comment, and are refused anywhere else.
    return re.sub(r"\r\n?", "\n", raw.decode(encoding, errors="replace"))


@dataclass
class Reading:
    """How one config is read. A stored one must go on meaning what it meant when it was run."""

    is_stored: bool = False  # Then what may be a slip is no longer refused.
    rounds_ends_first: bool = False  # of a range of L or of times, as version 0.5 did
    rounding_matters: bool = False  # It is set when a range is met for which the two ways differ.


@dataclass(frozen=True)
class Value:
    """A node, with the key that it stands under and the file (if any) that it came from."""

    node: yaml.Node
    key: str
    source: str | None
    line: int
    label: yaml.Node | None = None  # of its key, if it was looked up by that
    variables: Mapping[str, float] = field(default_factory=dict)  # that a formula may have in it
    reading: Reading = field(default_factory=Reading, compare=False)  # one for the whole config

    def at(self, variables: Mapping[str, float]) -> Value:
        """This value, with the parameters in its formulas set to these numbers."""
        return replace(self, variables=variables)

    def parameters_among(self, names: Collection[str]) -> set[str]:
        """Those of the `names` that occur in this value's formulas, however deep they lie."""
        found = set()
        for text in _texts_in(self.node, _DEEPEST):
            with contextlib.suppress(BadFormula):  # It is refused when it is read.
                found |= {_among(name, names) for name in formula_in(text).names}
        return found & set(names)

    @property
    def is_a_formula(self) -> bool:
        return not _NUMBER.fullmatch(self.text())

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}:{self.line}: {cause}" if self.source else cause)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"{self.key} takes a single value, not a list or a mapping")
        text = str(self.node.value).strip()
        if not text or self.node.tag.endswith(":null"):
            raise self.error(f"{self.key} has no value")
        if "\ufffd" in text or "\0" in text:
            raise self.error(
                f"{self.key} has characters that cannot be read; save the file as UTF-8"
            )
        return text

    def is_one_of(self, choices: Collection[str]) -> bool:
        return not (self.is_list or self.is_mapping) and _among(self.text(), choices) in choices

    def word(self, choices: Collection[str]) -> str:
        word = _among(self.text(), choices)
        if word not in choices:
            raise self.error(f"{self.key} = {self.text()} is not one of {', '.join(choices)}")
        return word

    def number(self) -> Decimal:
        text = self.text()
        if len(text) < 200 and _NUMBER.fullmatch(text):
            return Decimal(text)
        text, used = self.formula_text(), dict[str, float]()
        try:
            formula = formula_in(text)
            for name in sorted(formula.names):
                is_exact = name in _OF_MATHEMATICS and not self.reading.is_stored
                known = name if is_exact else _among(name, self.variables)
                if known not in self.variables:
                    raise BadFormula(self._unknown(name))
                used[name] = self.variables[known]
            return formula.value(used)
        except BadFormula as trouble:
            where = ", ".join(f"{name} = {value:.10g}" for name, value in used.items())
            where = f" at {where}" if where and len(used) == len(formula.names) else ""
            raise self.error(f"{self.key} = {text[:60]} {trouble}{where}") from None

    def formula_text(self) -> str:
        """The text of a number or a formula. It raises if that seems to have a decimal comma."""
        text = self.text()
        if re.search(r"\d,\s*\d", text) and "(" not in text:
            raise self.comma_error(text)
        if not self.reading.is_stored and (split := _split_number_in_a_call(text)):
            raise self.comma_error(split)
        return text

    def _unknown(self, name: str) -> str:
        if not self.variables:
            return f"is not a number, and no parameter can stand here for {name}"
        cure = "; write exp(1) for Euler's number" if name == "e" else ""
        return f"is not a number, and {name} is none of {', '.join(self.variables)}{cure}"

    def _shown(self) -> str:
        """The value as a message shows it: its text, and what a formula comes to."""
        return (
            f"{self.text()}, which is {self.number():.10g}," if self.is_a_formula else self.text()
        )

    def probability(self) -> float:
        """The value as a number from 0 to 1. Its digits are kept, as they select the streams."""
        number = float(self.number())
        if not -NOISE <= number <= 1 + NOISE:
            raise self.error(f"{self.key} = {self._shown()} is not a probability (0 to 1)")
        return min(max(number, 0.0), 1.0) + 0.0

    def integer(self, least: int, most: int, rounds: bool = False) -> int:
        """The value as a whole number within these limits. With `rounds`, a formula is rounded."""
        if re.fullmatch(r"[1-9]\.000", self.text()):
            digit = self.text()[0]
            raise self.error(
                f"{self.key} = {self.text()} is ambiguous; write {digit} or {digit}000"
            )
        number = self.number()
        if rounds and self.is_a_formula:
            number = number.to_integral_value(ROUND_HALF_EVEN)
        if without_noise(float(number), float(whole := number.to_integral_value())) == float(whole):
            number = whole
        if number != number.to_integral_value() or not least <= number <= most:
            raise self.error(
                f"{self.key} = {self._shown()} is not a whole number from {least} to {most:.3g}"
            )
        return int(number)

    def items(self) -> list[Value]:
        """The entries of a list, or this value alone."""
        if not self.is_list:
            return [self]
        if not self.node.value:
            raise self.error(f"{self.key} is an empty list")
        pairs = list(itertools.pairwise(self.node.value))
        # [50,100] is two numbers, but [800, 12,800] is not three.
        spaced = any(left.end_mark.index + 1 < right.start_mark.index for left, right in pairs)
        for left, right in () if self.reading.is_stored else pairs:
            text = _joined_by_a_bare_comma(left, right)
            if _SPLIT_NUMBER.fullmatch(text) or (text and spaced):
                raise self.comma_error(text)
        return [replace(self, node=node, line=node.start_mark.line + 1) for node in self.node.value]

    def field(self, key: str) -> Value | None:
        """The value under this key of a mapping, if any. The other keys are not checked."""
        for label, node in self.node.value if self.is_mapping else ():
            if isinstance(label, yaml.ScalarNode) and key in (
                label.value.strip(),
                _canonical(label.value.strip()),
            ):
                line = label.start_mark.line + 1
                return Value(node, key, self.source, line, label, reading=self.reading)
        return None

    def pairs(self) -> list[tuple[Value, Value]]:
        """Each key of a mapping with its value, whatever the keys are."""
        found = []
        for label, node in self.node.value if self.is_mapping else ():
            line = label.start_mark.line + 1
            key = Value(label, "a key", self.source, line)
            found.append((key, replace(self, node=node, key=key.text(), line=line)))
        return found

    def with_its_entries(self) -> list[Value]:
        """The top of a config, followed by each entry of its `points`."""
        points = self.field("points")
        return [self, *(points.items() if points else ())]

    def fields(self, allowed: Collection[str]) -> dict[str, Value]:
        if not self.is_mapping:
            raise self.error(f"{self.key} must be a mapping with keys such as {', '.join(allowed)}")
        found: dict[str, Value] = {}
        previous: Value | None = None
        for key_node, node in self.node.value:
            line = key_node.start_mark.line + 1
            label = Value(key_node, "a key", self.source, line)
            if previous and (joined := _joined_by_a_bare_comma(previous.node, key_node)):
                raise previous.comma_error(joined)
            key = _among(label.text(), allowed)
            if key not in allowed:
                close = difflib.get_close_matches(key, allowed, n=1)
                hint = f"did you mean '{close[0]}'?" if close else f"use {', '.join(allowed)}"
                raise label.error(f"unknown key '{label.text()[:60]}'; {hint}")
            if key in found:
                raise label.error(f"key '{key}' is repeated; it is also on line {found[key].line}")
            found[key] = previous = replace(self, node=node, key=key, line=line)
        return found

    def comma_error(self, text: str) -> InputError:
        return self.error(
            f"{self.key} = {text[:60]} looks like a decimal comma or a thousands separator; write "
            "numbers as 0.5 or 1600, and lists in brackets with a space after each comma"
        )


def parse_document(text: str, source: str | None, reading: Reading | None = None) -> Value:
    try:
        root = yaml.compose(text.replace("\xa0", " "), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = " ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{source}:{line}: not valid YAML: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{source}:{line}: not valid YAML: {error.reason}") from None
    except RecursionError:
        raise InputError(f"{source}:1: the config is nested too deeply") from None
    if root is None:
        raise InputError(f"{source}:1: the config is empty")
    return Value(root, "the config", source, root.start_mark.line + 1, reading=reading or Reading())


def stored_document(text: str) -> Value:
    return parse_document(text, None, Reading(is_stored=True))


def documents_in(configs: str) -> list[Value]:
    """Parse the stored text of one config, or of several that were pooled."""
    roots = yaml.compose_all(configs.replace("\xa0", " "), yaml.SafeLoader)
    return [Value(root, "the config", None, 1, reading=Reading(is_stored=True)) for root in roots]


def _texts_in(node: yaml.Node, depth: int) -> Iterator[str]:
    """The texts in a node that are no plain numbers.

    An alias may lead in a circle, hence `depth`.
    """
    if isinstance(node, yaml.ScalarNode):
        if not _NUMBER.fullmatch(text := node.value.strip()):
            yield text
        return
    for item in node.value if depth else ():
        if depth == _DEEPEST or isinstance(node, yaml.MappingNode):
            yield from _texts_in(item[1] if isinstance(item, tuple) else item, depth - 1)


def _among(word: str, choices: Collection[str]) -> str:
    """The choice that a word means.

    The very spelling wins, as names like l and L may both occur.
    """
    for spelling in (word, _canonical(word)):
        if spelling in choices:
            return spelling
    alike = [choice for choice in choices if _canonical(choice) == _canonical(word)]
    return alike[0] if len(alike) == 1 else _canonical(word)


def _canonical(word: str) -> str:
    word = re.sub(r"[ -]", "_", unicodedata.normalize("NFKC", word).casefold())
    return _SPELLINGS.get(word, word)


def _joined_by_a_bare_comma(left: yaml.Node, right: yaml.Node) -> str:
    """The text, such as 0,5, that YAML has split into these two numbers; else nothing."""
    if not (isinstance(left, yaml.ScalarNode) and isinstance(right, yaml.ScalarNode)):
        return ""
    text = f"{left.value},{right.value}"
    touching = left.end_mark.index + 1 == right.start_mark.index and not (left.style or right.style)
    found = (one for one in _BARE_COMMA.finditer(text) if one.start() < len(left.value) < one.end())
    return next((one[0] for one in found), "") if touching else ""


def _split_number_in_a_call(formula: str) -> str:
    """A number with a decimal comma in a formula, such as the 0,3 of `min(p, 0,3)`, if any.

    In `max(0,1 - p)` the comma can only part two arguments.
    """
    for found in _BARE_COMMA.finditer(formula):
        if _SPLIT_NUMBER.fullmatch(found[0]) or ", " in formula:
            with contextlib.suppress(BadFormula):
                number = found[0].replace(",", ".")
                formula_in(formula[: found.start()] + number + formula[found.end() :])
                return found[0]
    return ""
