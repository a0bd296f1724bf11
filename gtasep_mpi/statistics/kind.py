"""What the statistics ask of a kind of run: its results, from the counts of its blocks."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import Protocol

from gtasep_mpi.config.sweep import Effort, Method, Procedure
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.kind import KindPart
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.columns import Table


class CurveSums(Protocol):
    """The curves of one point. It takes the blocks one at a time, as they can be large."""

    def add(self, block: Counts) -> None: ...

    def tables(self) -> list[Table]:
        """A table of curves for each of the point's rows in the results."""


class KindTables(KindPart):
    file = "tables"

    @abc.abstractmethod
    def rows(
        self,
        points: Sequence[Point],
        efforts: Sequence[Effort],
        warmups: Sequence[int],
        counts: Sequence[Sequence[Counts]],
        procedure: Procedure,
    ) -> tuple[Table, list[Table]]:
        """The rows of these finished points, and for each row the table of its replicas."""

    @abc.abstractmethod
    def curve_sums(self, point: Point, effort: Effort, method: Method) -> CurveSums: ...

    @abc.abstractmethod
    def rows_in(self, block: Counts) -> int:
        """How many rows of the results a block's counts make."""

    @abc.abstractmethod
    def doubt(
        self,
        point: Point,
        blocks: Sequence[Counts],
        warmup: int,
        laddered: bool,
        catalogue: Catalogue,
    ) -> str:
        """Why a point has not converged and what could help; nothing if the counts do not say."""
