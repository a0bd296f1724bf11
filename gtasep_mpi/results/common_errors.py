"""The part of an error that several runs have in common, and that their mean does not shrink."""

from __future__ import annotations

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.statistics.columns import Table


def restore_common_errors(
    mean: np.void, rows: Table, weights: Floats, catalogue: Catalogue
) -> None:
    """Widen the errors in the weighted `mean` of some rows, which took those as independent."""
    if not (column := catalogue.kind.common_error_column):
        return
    shares = [0.0]
    for name in (f"{name}_err" for name in catalogue.scalars):
        if mean[name] > 0:
            parts = np.nan_to_num(rows[name]) * rows[column] * weights / weights.sum()
            mean[name] = np.sqrt(mean[name] ** 2 + parts.sum() ** 2 - (parts**2).sum())
            shares.append(parts.sum() / mean[name])
    mean[column] = max(shares)
