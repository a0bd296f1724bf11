"""Results as an xarray dataset."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.observables import Distribution, with_errors
from gtasep_mpi.model.parameters import OPEN
from gtasep_mpi.results.point_result import Details, PointResult
from gtasep_mpi.statistics.columns import (
    Table,
    curves_in,
    first_on_the_axis,
    has_curve,
    last_on_the_axis,
)

_MOST_DENSE_BYTES = 4e9


def as_dataset(
    rows: Table,
    points: Iterable[PointResult],
    dimensions: tuple[str, ...],
    details: Details,
    config: str,
    with_curves: bool,
) -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: pip install xarray") from None
    catalogue = details.catalogue
    axes = [np.unique(rows[name], return_inverse=True) for name in dimensions]
    shape, places = [len(values) for values, _ in axes], tuple(index for _, index in axes)
    coordinates: dict[str, Any] = {
        name: values for name, (values, _) in zip(dimensions, axes, strict=True)
    }
    curves: dict[str, str] = {}  # the axis of each of their columns
    for curve in curves_in(rows, catalogue) if with_curves else ():
        firsts = first_on_the_axis(having := rows[has_curve(rows, curve)], curve)
        stop = np.max(firsts - curve.first + last_on_the_axis(having, curve)) + 1
        coordinates[curve.axis] = range(np.min(firsts), stop)
        curves |= dict.fromkeys(with_errors([curve.name]), curve.axis)
    has_defects = "p_defect" in dimensions and "p_defect" not in catalogue.columns_of_own_parameters
    if with_curves and (rows["bonds_digest"].any() or has_defects):
        coordinates["bond"] = np.arange(1, rows["L"].max() + (rows["particles"] != OPEN).any())
        curves["bonds"] = "bond"
    numbers_a_cell = len(catalogue.columns) + sum(
        len(coordinates[axis]) for axis in curves.values()
    )
    if 8 * math.prod(shape) * numbers_a_cell > _MOST_DENSE_BYTES:
        raise InputError("as a full grid this is too large; select points, or pass curves=False")
    coordinates = {name: np.asarray(values) for name, values in coordinates.items()}
    if "size" in coordinates:  # As an attribute, xarray's own `size` hides that name.
        coordinates.setdefault("k", ("size", coordinates["size"]))
    variables = {}
    for name in (name for name in catalogue.columns if name not in dimensions):
        dense = np.zeros(shape, bool) if rows[name].dtype == bool else np.full(shape, math.nan)
        dense[places] = rows[name]
        variables[name] = (dimensions, dense)
    for name, axis in curves.items():
        variables[name] = ((*dimensions, axis), np.full([*shape, len(coordinates[axis])], math.nan))
    for point, *place in zip(points, *places, strict=True):
        for name, axis in curves.items():
            values, first = getattr(point, name, ()), 0
            own = catalogue.curves.get(name.removesuffix("_err"))
            if isinstance(own, Distribution) and len(values):
                first = getattr(point, own.first_column) - coordinates[axis][0]
                variables[name][1][*place] = 0 if name == own.name else math.nan
            variables[name][1][*place, first : first + len(values)] = values
    dataset = xarray.Dataset(variables, coordinates, {"config": config})
    described = catalogue.parameters | catalogue.scalars | catalogue.curves
    for name in dataset.variables.keys() & described.keys():
        dataset[name].attrs["description"] = described[name].meaning
    return dataset
