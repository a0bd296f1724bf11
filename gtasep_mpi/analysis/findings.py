"""The summary of a sweep: one answer for each quantity, and how it is printed."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from gtasep_mpi.analysis.closed_forms import open_chain
from gtasep_mpi.analysis.slices import label
from gtasep_mpi.errors import InputError
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.wording import html_table

_WIDTH = 100
_LISTED = {
    "first_order_alpha": "first-order line, alpha",
    "first_order_beta": "first-order line, beta",
    "decay_length": "decay length of p_full",
}


@dataclass(frozen=True)
class Finding:
    """`low` and `high` bound a 95% interval. A mere bracket has no `value` and no `error`."""

    quantity: str
    at: dict[str, float]
    value: float | None
    error: float | None
    low: float
    high: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        if self.value is None or self.error is None:
            return f"between {self.interval}"
        return str(Estimate(self.value, self.error))

    @property
    def interval(self) -> str:
        """Rounded outwards."""
        digits = max(1 - math.floor(math.log10(max(self.high - self.low, 1e-15))), 0)
        low, high = (
            math.floor(round(self.low * 10**digits, 6)),
            math.ceil(round(self.high * 10**digits, 6)),
        )
        return f"{low / 10**digits:.{digits}f} and {high / 10**digits:.{digits}f}"


@dataclass(frozen=True)
class Summary:
    """Iterate over it for the findings, or pick one: `summary.find("alpha_c", p_m=0.99)`."""

    findings: tuple[Finding, ...]
    messages: tuple[str, ...]
    _refill: str | float = field(repr=False)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)

    def find(self, quantity: str, **at: float) -> Finding:
        """The one finding of this quantity with these parameters."""
        found = [
            finding
            for finding in self
            if finding.quantity == quantity
            and all(math.isclose(finding.at.get(name, math.nan), at[name]) for name in at)
        ]
        if len(found) != 1:
            known = ", ".join(dict.fromkeys(finding.quantity for finding in self)) or "nothing"
            raise InputError(
                f"{len(found)} findings match {quantity} {at}; the summary has {known}"
            )
        return found[0]

    def _repr_html_(self) -> str:
        rows = (
            (f.quantity, label(f.at), "" if f.value is None else f, f.low, f.high) for f in self
        )
        return html_table(". ".join(self.messages), ("", "at", "estimate", "95% from", "to"), rows)

    def __str__(self) -> str:
        lines = []
        for (p, p_m), findings in itertools.groupby(self, lambda f: (f.at["p"], f.at["p_m"])):
            lines.append(label({"p": p, "p_m": p_m}))
            for quantity, alike in itertools.groupby(findings, lambda f: f.quantity):
                group = list(alike)
                lines += _listed(group) if quantity in _LISTED else _lines(group, self._refill)
        notes = (
            textwrap.fill(f"Note: {m}.", _WIDTH, subsequent_indent="  ") for m in self.messages
        )
        return "\n".join([*lines, *notes])


def _lines(findings: list[Finding], refill: str | float) -> Iterator[str]:
    for found in findings:
        interval = "" if found.value is None else f"95%: {found.interval.replace('and', 'to')}"
        measured = f"{found!s:15} {interval}"
        name = {"maximal_current": "current"}.get(found.quantity, found.quantity)
        limit = open_chain(found.at, refill)
        known = getattr(limit, name, math.nan)
        beside = (
            ""
            if math.isnan(known)
            else f"{'conjectured' if limit.conjectured else 'exact'}: {known:.6f}"
        )
        yield f"  {found.quantity:17} {measured:46} {beside}".rstrip()


def _listed(findings: list[Finding]) -> Iterator[str]:
    cells = [
        f"{label({n: v for n, v in f.at.items() if n not in ('p', 'p_m')})}: {f}" for f in findings
    ]
    width = max(map(len, cells)) + 3
    across = max((_WIDTH - 1) // width, 1)
    yield f"  {_LISTED[findings[0].quantity]}, at"
    for first in range(0, len(cells), across):
        yield "    " + "".join(cell.ljust(width) for cell in cells[first : first + across]).rstrip()
