"""The summary of a sweep: one answer for each quantity, and how it is printed."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape

from gtasep_mpi.analysis.closed_forms import of_quantity
from gtasep_mpi.analysis.slices import RATES, Refill, label
from gtasep_mpi.analysis.tasep.findings import Finding
from gtasep_mpi.errors import InputError
from gtasep_mpi.wording import html_table

_WIDTH = 100
_LISTED = {
    "first_order_alpha": "first-order line, alpha",
    "first_order_beta": "first-order line, beta",
    "transition_alpha": "transition of unknown kind, alpha",
    "transition_beta": "transition of unknown kind, beta",
    "decay_length": "decay length of p_full",
}


@dataclass(frozen=True)
class Summary:
    """What `summary` returns. Print it, or iterate over its findings.

    Attributes:
        findings: The answers.
        messages: Notes on what could not be answered, and on what to add.
    """

    findings: tuple[Finding, ...]
    messages: tuple[str, ...]
    _refill: Refill = field(repr=False)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)

    def find(self, quantity: str, **at: float) -> Finding:
        """Pick one finding.

        Args:
            quantity: Its name, such as "alpha_c".
            **at: Parameters that tell it from others of that name, such as `p_m=0.99`.

        Returns:
            The one finding that matches.
        """
        found = [
            finding
            for finding in self
            if quantity in self._names_of(finding)
            and all(math.isclose(finding.at.get(name, math.nan), at[name]) for name in at)
        ]
        if len(found) != 1:
            known = ", ".join(dict.fromkeys(finding.quantity for finding in self)) or "nothing"
            raise InputError(
                f"{len(found)} findings match {quantity} {at}; the summary has {known}"
            )
        return found[0]

    def _names_of(self, found: Finding) -> tuple[str, ...]:
        """The names under which a finding can be asked for.

        Programs written for version 0.3 ask for an uneven chain's bracket as `alpha_c`.
        """
        is_uneven = not found.at.keys() <= {"p", "p_m", *RATES}
        if is_uneven and found.quantity.startswith(("transition_", "saturation_")):
            return found.quantity, f"{found.quantity.partition('_')[2]}_c"
        return (found.quantity,)

    def _repr_html_(self) -> str:
        names = ("quantity", "at", "estimate", "95% from", "to", "closed form")
        rows = (
            (
                f.quantity,
                label(f.at),
                "bracket only" if f.value is None else f,
                *f.interval.split(" and "),
                closed_form_beside(f, self),
            )
            for f in self
        )
        notes = "".join(f"<p>Note: {escape(note)}.</p>" for note in self.messages)
        return (html_table("", names, rows) if self else "") + notes

    def __str__(self) -> str:
        lines = []
        for heading, findings in itertools.groupby(self, _heading):
            lines.append(heading)
            for quantity, alike in itertools.groupby(findings, lambda f: f.quantity):
                group = list(alike)
                lines += _listed(group) if quantity in _LISTED else map(self._line, group)
        notes = (
            textwrap.fill(f"Note: {m}.", _WIDTH, subsequent_indent="  ") for m in self.messages
        )
        return "\n".join([*lines, *notes])

    def _line(self, found: Finding) -> str:
        interval = "" if found.value is None else f"95%: {found.interval.replace('and', 'to')}"
        measured = f"{found!s:15} {interval}"
        return f"  {found.quantity:18} {measured:46} {closed_form_beside(found, self)}".rstrip()


def closed_form_beside(found: Finding, summary: Summary) -> str:
    near = (found.low + found.high) / 2
    value, is_conjectured = of_quantity(found.quantity, found.at, near, summary._refill)
    if any(one.quantity == "density_at_maximum" for one in summary):  # The ring is solved.
        is_conjectured = False
    return (
        "" if math.isnan(value) else f"{'conjectured' if is_conjectured else 'exact'}: {value:.6f}"
    )


def _heading(found: Finding) -> str:
    return label({n: found.at[n] for n in ("p", "p_m")} if found.quantity in _LISTED else found.at)


def _listed(findings: list[Finding]) -> Iterator[str]:
    cells = [
        f"{label({n: v for n, v in f.at.items() if n not in ('p', 'p_m')})}: {f}" for f in findings
    ]
    width = max(map(len, cells)) + 3
    across = max((_WIDTH - 1) // width, 1)
    yield f"  {_LISTED[findings[0].quantity]}, at"
    for first in range(0, len(cells), across):
        yield "    " + "".join(cell.ljust(width) for cell in cells[first : first + across]).rstrip()
