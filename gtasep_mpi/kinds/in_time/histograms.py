"""Histograms of the integrated counts, one for each time and count, which lie end to end.

Each spans only the values that have been seen, so its place follows from their extremes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.kinds.in_time.compiled import HIGHEST, LOWEST, MOMENT_FIELDS, SEEN
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.observables import MOST_VALUES


@dataclass(frozen=True)
class Spans:
    """The extremes of each histogram. They are infinite if it has no values, or any fraction."""

    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, moments: Floats) -> Spans:
        fields = moments.reshape(-1, MOMENT_FIELDS, moments.shape[-1])
        is_seen = fields[:, SEEN, 0] > 0
        return cls(
            np.where(is_seen, fields[:, LOWEST].min(axis=1), np.inf),
            np.where(is_seen, fields[:, HIGHEST].max(axis=1), -np.inf),
        )

    def joined(self, other: Spans) -> Spans:
        return Spans(np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest))

    @cached_property
    def widths(self) -> Words:
        """The number of values in each histogram, which is 0 where there is none."""
        widths = self.highest - self.lowest + 1
        return np.where((widths > 0) & (widths <= MOST_VALUES), widths, 0).astype(np.int64)

    @cached_property
    def starts(self) -> Words:
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def size(self) -> int:
        return int(self.widths.sum())

    @cached_property
    def origins(self) -> Floats:
        """For each histogram, what must be added to a value to give its row."""
        return np.where(self.widths > 0, self.starts - self.lowest, 0.0)

    def moved(self, table: NDArray[Any], wider: Spans) -> NDArray[Any]:
        """A copy of `table[row, ...]`, with its rows where the wider spans have them."""
        if np.array_equal(self.widths, wider.widths):
            return table
        owners = np.repeat(np.arange(len(self.widths)), self.widths)
        rows = np.arange(self.size) + (wider.origins - self.origins)[owners].astype(np.int64)
        stays = wider.widths[owners] > 0
        found = np.zeros((wider.size, *table.shape[1:]), table.dtype)
        found[rows[stays]] = table[stays]
        return found

    def histograms(self, totals: Floats, times: Words) -> Words:
        """The histograms `[row, replica]` of `totals[frame, count, replica]` within the spans."""
        counts = totals.shape[1]
        owners = (times[:, None] * counts + np.arange(counts)).ravel()
        values = totals.reshape(-1, LANES)
        if not self.widths.all():
            is_kept = self.widths[owners] > 0
            owners, values = owners[is_kept], values[is_kept]
        places = (values + self.origins[owners, None]).astype(np.int64) * LANES + np.arange(LANES)
        return np.bincount(places.ravel(), minlength=self.size * LANES).reshape(-1, LANES)
