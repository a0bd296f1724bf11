"""What `load` and `simulate` return."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.model import CURVES, NOISE, OPEN, PARAMETERS, SCALARS
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.statistics.tables import POINT_ROW, Table, point_of, with_errors
from gtasep_mpi.wording import html_table, plural

Floats = NDArray[np.float64]

COLUMNS: tuple[str, ...] = POINT_ROW.names or ()
CURVE_COLUMNS = tuple(with_errors([*CURVES, "correlation"]))
_SELECTABLE = (*PARAMETERS, "density", "converged")
_ROWS_SHOWN = 20
_MOST_DENSE_BYTES = 4e9


@dataclass(frozen=True)
class Details:
    """How to fetch the larger parts of a point, by its number, when they are asked for."""

    replicas: Callable[[int], Table]
    curves: Callable[[int], Table]
    records: Callable[[int], bytes] | None = None  # from which its chains continue
    pooled: dict[int, frozenset[int]] = field(default_factory=dict)  # the streams that went into it
    write: Callable[[Results, str, bool], None] | None = None

    def held(self, numbers: Iterable[int]) -> Details:
        """For these points, in memory."""
        wanted = list(numbers)
        replicas, curves, records = (
            {number: fetch(number) for number in wanted}.__getitem__ if fetch else None
            for fetch in (self.replicas, self.curves, self.records)
        )
        return replace(self, replicas=replicas, curves=curves, records=records)  # type: ignore[arg-type]


class PointResult:
    """One point. Every measured attribute has a standard error beside it, as in `current_err`.

    Parameters: p, p_m, L, alpha, beta, refill and, on a ring, particles.
    Scalars: current, density, rho_first, rho_mid, rho_last, p_full and current_variance; and
        plain_current and plain_density, which have no control variates.
    Arrays: profile[site - 1]; clusters[k], gaps[k] and largest_cluster[k] for k from 0 to L; and
        correlation[r], if the config asked for it.
    The run: replicas, warmup, steps, samples, converged, target_met, variance_converged,
        tau_density, hysteresis and replica_values.
    """

    if TYPE_CHECKING:
        p: float
        p_m: float
        L: int
        alpha: float
        beta: float
        refill: float
        refill_rule: int
        particles: int
        replicas: int
        warmup: int
        steps: int
        samples: int
        correlations: int
        stream: int
        converged: bool
        target_met: bool
        variance_converged: bool
        tau_density: float
        current: float
        current_err: float
        density: float
        density_err: float
        rho_first: float
        rho_first_err: float
        rho_mid: float
        rho_mid_err: float
        rho_last: float
        rho_last_err: float
        p_full: float
        p_full_err: float
        current_variance: float
        current_variance_err: float
        plain_current: float
        plain_current_err: float
        plain_density: float
        plain_density_err: float
        hysteresis: float
        hysteresis_err: float
        profile: Floats
        profile_err: Floats
        clusters: Floats
        clusters_err: Floats
        gaps: Floats
        gaps_err: Floats
        largest_cluster: Floats
        largest_cluster_err: Floats
        correlation: Floats
        correlation_err: Floats

    def __init__(self, row: np.void, number: int, details: Details) -> None:
        self._row, self._number, self._details = row, number, details

    @cached_property
    def _curves(self) -> Table:
        return self._details.curves(self._number)

    @cached_property
    def replica_values(self) -> Table:
        """The scalars of each replica, by name. Even replicas started empty and odd ones full."""
        return self._details.replicas(self._number).copy()

    def __getattr__(self, name: str) -> Any:
        if name in COLUMNS:
            return self._row[name].item()
        if name not in CURVE_COLUMNS:
            raise AttributeError(f"a point has no {name!r}")
        if not name.startswith("correlation"):
            return self._curves[name][name.startswith("profile") :].copy()
        if not self.correlations:
            raise AttributeError(f"{name} was not measured; add `correlations: R` to the config")
        return np.append(self._curves[name], np.full(self.correlations, math.nan))[
            : self.correlations + 1
        ]

    def __dir__(self) -> list[str]:
        measured = (
            name for name in CURVE_COLUMNS if self.correlations or "correlation" not in name
        )
        return [*COLUMNS, *measured, "replica_values"]

    def __reduce__(self) -> tuple[Any, ...]:
        details = replace(self._details, records=None).held([self._number])
        return PointResult, (self._row, self._number, details)

    def __str__(self) -> str:
        return str(point_of(self._row))

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT CONVERGED"
        return f"<{self}: current {self.current:.6g} +- {self.current_err:.2g}{state}>"

    def _repr_html_(self) -> str:
        return html_table(
            str(self), [*SCALARS, "converged"], [self._cells([*SCALARS, "converged"])]
        )

    def _cells(self, names: Iterable[str]) -> Iterator[object]:
        for name in names:
            value, error = getattr(self, name), getattr(self, f"{name}_err", None)
            yield (
                value
                if error is None
                else "not seen"
                if math.isnan(error)
                else Estimate(value, error)
            )


@dataclass(frozen=True, eq=False)
class Results:
    """Finished points, sorted by p, p_m, L, alpha and beta. `results["current"]` is a column."""

    _rows: Table = field(repr=False)
    _numbers: NDArray[np.int64] = field(repr=False)
    _details: Details = field(repr=False)
    config: str = field(repr=False)
    complete: bool

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[PointResult]:
        for row, number in zip(self._rows, self._numbers, strict=True):
            yield PointResult(row, int(number), self._details)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in COLUMNS:
            raise KeyError(f"no column {column!r}; there are {', '.join(COLUMNS)}")
        return self._rows[column].copy()

    def __repr__(self) -> str:
        state = "" if self.complete else ", sweep not complete"
        return f"<Results: {plural(len(self), 'point')}{state}>"

    def __reduce__(self) -> tuple[Any, ...]:
        details = self._details.held(self._numbers.tolist())
        return Results, (self._rows, self._numbers, details, self.config, self.complete)

    def _repr_html_(self, most: int = _ROWS_SHOWN) -> str:
        parameters = self._parameters()
        names = list(
            dict.fromkeys([*parameters, "current", "density", "rho_mid", "p_full", "converged"])
        )
        rows = (point._cells(names) for point in self._subset(np.arange(min(len(self), most))))
        caption = repr(self)[1:-1] + (f"; the first {most}" if len(self) > most else "")
        return html_table(caption, names, rows)

    def select(self, **values: Any) -> Results:
        """The points with these values of p, p_m, L, alpha, beta, converged or (on a ring) density.

        A list matches any of its values.
        """
        keep = np.ones(len(self), bool)
        for name, wanted in values.items():
            if name not in _SELECTABLE:
                raise InputError(f"cannot select by {name!r}; use {', '.join(_SELECTABLE)}")
            try:
                is_set = isinstance(wanted, Set | Iterator)
                numbers = np.ravel(list(wanted) if is_set else wanted).astype(float)
            except (TypeError, ValueError):
                raise InputError(f"{name} = {wanted!r} is not a number or a list of them") from None
            keep &= self._matches(name, numbers)
        if not keep.any() and set(values) - {"converged"}:
            known = "; ".join(
                f"{name} has {np.unique(self[name])[:30].tolist()}" for name in values
            )
            raise InputError(f"no point has {values}; {known}")
        return self._subset(keep)

    def point(self, **values: Any) -> PointResult:
        """The one point with these values."""
        found = self.select(**values)
        if len(found) != 1:
            raise InputError(f"{len(found)} points match {values}; give values that pick out one")
        return next(iter(found))

    def to_pandas(self) -> Any:
        """A pandas table with a row a point."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame({column: self[column] for column in COLUMNS})

    def to_xarray(self, curves: bool = True) -> Any:
        """A dataset with the parameters as dimensions, and NaN where there is no point.

        The curves have one dimension more: `site`, `size` or `distance`.
        """
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray: pip install xarray") from None
        dimensions = self._parameters()
        axes = [np.unique(self[name], return_inverse=True) for name in dimensions]
        shape, places = [len(values) for values, _ in axes], tuple(index for _, index in axes)
        sites, reach = (int(self[name].max(initial=0)) for name in ("L", "correlations"))
        more = {"site": np.arange(1, sites + 1), "size": np.arange(sites + 1)} if curves else {}
        more |= {"distance": np.arange(reach + 1)} if curves and reach else {}
        if 8 * math.prod(shape) * (len(COLUMNS) + 8 * sites * curves) > _MOST_DENSE_BYTES:
            raise InputError(
                "as a full grid this is too large; select points, or pass curves=False"
            )
        variables = {}
        for name in (name for name in COLUMNS if name not in dimensions):
            dense = np.zeros(shape, bool) if self[name].dtype == bool else np.full(shape, math.nan)
            dense[places] = self[name]
            variables[name] = (dimensions, dense)
        along = {"profile": "site", "correlation": "distance"}
        for name in CURVE_COLUMNS:
            if (axis := along.get(name.removesuffix("_err"), "size")) in more:
                variables[name] = (
                    (*dimensions, axis),
                    np.full([*shape, len(more[axis])], math.nan),
                )
        for point, *place in zip(self, *places, strict=True):
            for name in variables.keys() & set(CURVE_COLUMNS):
                values = getattr(point, name, ())
                variables[name][1][*place, : len(values)] = values
        coordinates = {name: values for name, (values, _) in zip(dimensions, axes, strict=True)}
        return xarray.Dataset(variables, coordinates | more, {"config": self.config})

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write these points as an ordinary result file."""
        assert self._details.write
        self._details.write(self, os.fspath(path), overwrite)

    def _require_correlation(self) -> None:
        if not self["correlations"].all():
            raise InputError(
                "the correlation was not measured; add `correlations: R` to the config"
            )

    def _parameters(self) -> tuple[str, ...]:
        return ("p", "p_m", "L", "density") if (self["particles"] != OPEN).any() else PARAMETERS

    def _subset(self, which: NDArray[Any]) -> Results:
        return replace(self, _rows=self._rows[which], _numbers=self._numbers[which])

    def _joined(self, parts: Iterable[Results]) -> Results:
        """These subsets as one."""
        return self._subset(np.isin(self._numbers, np.concatenate([p._numbers for p in parts])))

    def _matches(self, name: str, wanted: NDArray[np.float64]) -> Any:
        if name == "density":
            particles = self["particles"][:, None]
            return ((particles == np.round(self["L"][:, None] * wanted)) & (particles != OPEN)).any(
                1
            )
        # The nearest value, so that 0.1 + 0.2 finds 0.3, and 0.6 finds a float32's 0.6.
        present = np.unique(self[name]).astype(float)
        apart = np.abs(present[:, None] - wanted)
        nearest = (apart == apart.min(axis=0, initial=math.inf)) & (
            apart <= 1e-7 * present[:, None] + NOISE * (present[:, None] == 0)
        )
        return np.isin(self[name], present[nearest.any(axis=1)])
