"""The results of a sweep."""

from __future__ import annotations

import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.checks import NOISE
from gtasep_mpi.model.columns import INITIAL_DENSITY
from gtasep_mpi.model.parameters import AVERAGED, OPEN, Parameter
from gtasep_mpi.results.averaging import averaged, has_realizations
from gtasep_mpi.results.cautions import ONE_START, caution_about_few_samples, cautions_about
from gtasep_mpi.results.datasets import as_dataset
from gtasep_mpi.results.deriving import with_derived
from gtasep_mpi.results.few_samples import may_have_few_samples
from gtasep_mpi.results.point_result import Details, PointResult, shown, verdicts_in
from gtasep_mpi.statistics.columns import Table, point_row, widened
from gtasep_mpi.wording import html_table, plural

ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Results:
    """The finished points of a sweep, sorted by p, p_m, L, alpha and beta.

    `results["current"]` is a column, as an array. Iterating gives a `PointResult` for each
    point. Under your own rule they are sorted by L, and then by its parameters in the order of
    their names. A run in time has a row for each point and time, and the parameter `t`.

    Attributes:
        config: The text of the config that made them.
        complete: False if the sweep is still running, or was stopped.

    Example:
        >>> len(series), series["L"].tolist()
        (4, [50, 100, 200, 400])
    """

    _rows: Table = field(repr=False)
    _numbers: NDArray[np.int64] = field(repr=False)
    _details: Details = field(repr=False)
    config: str = field(repr=False)
    complete: bool

    def __post_init__(self) -> None:
        # An older version may have pickled it, with fewer columns.
        object.__setattr__(self, "_rows", widened(self._rows, point_row(self._details.catalogue)))

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[PointResult]:
        for row, number in zip(self._rows, self._numbers, strict=True):
            yield PointResult(row, int(number), self._details)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in (columns := self._details.catalogue.columns):
            raise KeyError(f"no column {column!r}; there are {', '.join(columns)}")
        return self._rows[column].copy()

    def __repr__(self) -> str:
        state = "" if self.complete else ", sweep not complete"
        kind = self._details.catalogue.kind
        rows = f", {plural(len(self), 'row')}" if kind.axes else ""
        return f"<Results: {plural(self._count_of_points, 'point')}{kind.qualifier}{rows}{state}>"

    @property
    def _count_of_points(self) -> int:
        if not self._details.catalogue.kind.axes:
            return len(self)
        return len({point._point for point in self})

    @property
    def _can_be_averaged(self) -> bool:
        return AVERAGED in self["realization"] or self._has_single_realizations

    @property
    def _has_single_realizations(self) -> bool:
        draws = (x for x in ("realization", "bonds_seed") if x in self._details.catalogue.columns)
        return any(len(np.unique(self[name])) > 1 for name in draws) and has_realizations(self)

    def __reduce__(self) -> tuple[Any, ...]:
        details = self._details.held(self._numbers.tolist())
        return Results, (self._rows, self._numbers, details, self.config, self.complete)

    def _repr_html_(self, most: int = ROWS_SHOWN) -> str:
        scalars = ("current", "density", "rho_mid", "p_full", *self._details.catalogue.own_scalars)
        names = list(
            dict.fromkeys([*self.parameters, *scalars, *verdicts_in(self._details.catalogue)])
        )
        rows = ([shown(point, name) for name in names] for point in itertools.islice(self, most))
        caption = repr(self)[1:-1] + (f"; the first {most}" if len(self) > most else "")
        return html_table(caption, names, rows)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the axes, but for those that are at their default everywhere."""
        catalogue = self._details.catalogue
        axes = catalogue.axes(ring=bool((self._rows["particles"] != OPEN).any()))
        # A rule's parameter is shown also where it has its default.
        own, ring = catalogue.columns_of_own_parameters, catalogue.model.density_column
        names = tuple(
            ring if one.name == "density" else one.name
            for one in axes
            if one.default is None or one.name in own or _is_in_use(one, self._rows[one.name])
        )
        # Files of several seeds have other bonds under the same `realization`.
        has_seeds = catalogue.drawn and len(np.unique(self._rows["bonds_seed"])) > 1
        return (*names, *(["bonds_seed"] if has_seeds else []), *catalogue.kind.axes)

    @property
    def source(self) -> str:
        """The text of the files that held your own observables and rule. It is never run."""
        return "\n".join(self._details.catalogue.sources)

    def cautions(self) -> str:
        """Say which numbers are not to be trusted, and what could help.

        It names the points that have not converged or have missed their target, and the columns
        whose mean rests on few samples.

        Returns:
            The text that ends a run; nothing if there is no such point, and the replicas had two
            opposite starts.

        Example:
            >>> series.cautions()
            ''
        """
        doubtful = ~(self._rows["converged"] & self._rows["target_met"])
        paragraphs = cautions_about(list(self.subset(doubtful)), self._count_of_points)
        catalogue = self._details.catalogue
        uncertain = self.subset(may_have_few_samples(self._rows, catalogue))
        paragraphs += caution_about_few_samples(list(uncertain))
        if catalogue.model.has_one_start and catalogue.kind.has_a_verdict:
            paragraphs.append(ONE_START)
        return "\n".join(paragraphs)

    def subset(self, which: NDArray[Any]) -> Results:
        """Pick points by a condition.

        Args:
            which: A mask, or an array of indices.

        Returns:
            The points that it picks.

        Example:
            >>> series.subset(series["L"] > 100)
            <Results: 2 points>
        """
        return replace(self, _rows=self._rows[which], _numbers=self._numbers[which])

    def averaged(self) -> Results:
        """Average over the realizations of disorder.

        Returns:
            One point for each set of realizations, with errors from their scatter. Its
            `realization` is -1, and its `replicas` and `replica_values` are the realizations.

        Raises:
            InputError: No point has several realizations, and none is a mean already.

        Example:
            >>> disorder = dict(p_defect=0.3, defect_density=0.1, realization=range(8))
            >>> gtasep_mpi.simulate(**chain, **disorder).averaged()
            <Results: 1 point>
        """
        if not self._can_be_averaged:
            raise InputError(
                "there is nothing to average over, as no point has several values of `realization`"
            )
        if (self["realization"] == AVERAGED).all():
            return self
        rows, details = averaged(list(self), self._details)
        return replace(self, _rows=rows, _numbers=np.arange(len(rows)), _details=details)

    def derive(self, **functions: Callable[..., float]) -> Results:
        """Add scalars that are functions of means, with errors from a jackknife.

        Args:
            **functions: For each new name, a function. Its arguments are filled by name with a
                point's scalars and parameters, as plain numbers. A later one can take an earlier.

        Returns:
            The same points with each name and its `_err`, which are NaN where the function has no
            value. Derive last: after `load` of several files, and after `averaged` if you want
            the function of the means over disorder.

        Example:
            >>> speeds = series.derive(speed=lambda current, density: current / density)
            >>> round(speeds.point(L=100).speed, 1)
            0.4
        """
        results = self
        for name, function in functions.items():
            found = with_derived(results._rows, list(results), results._details, name, function)
            results = replace(results, _rows=found[0], _details=found[1])
        return results

    def select(self, **values: Any) -> Results:
        """Pick points by their parameters.

        Args:
            **values: A value, or a list of values, for any swept parameter or for `converged`. A
                listed value that no selected point has is named in a warning.

        Returns:
            The points that match all of them.

        Example:
            >>> cut.select(L=[100, 200], alpha=0.5)
            <Results: 2 points>
        """
        keep, lists = np.ones(len(self), bool), {}
        axes = (name for name, one in self._details.catalogue.parameters.items() if one.is_axis)
        selectable = dict.fromkeys((*axes, *self.parameters, "converged"))
        for name, wanted in values.items():
            if name not in selectable:
                raise InputError(f"cannot select by {name!r}; use {', '.join(selectable)}")
            try:
                is_set = isinstance(wanted, Set | Iterator)
                numbers = np.ravel(list(wanted) if is_set else wanted).astype(float)
            except (TypeError, ValueError):
                raise InputError(f"{name} = {wanted!r} is not a number or a list of them") from None
            keep &= self._matches(name, numbers)
            lists[name] = numbers if len(numbers) > 1 and name != "converged" else ()
        if not keep.any() and set(values) - {"converged"}:
            known = "; ".join(
                f"{name} has {np.unique(self[name])[:30].tolist()}" for name in values
            )
            raise InputError(f"no point has {values}; {known}")
        found = self.subset(keep)
        for name, wanted in lists.items():
            if absent := [f"{x:.10g}" for x in wanted if not found._matches(name, x[None]).any()]:
                warnings.warn(f"no selected point has {name} = {', '.join(absent)}", stacklevel=2)
        return found

    def point(self, **values: Any) -> PointResult:
        """Pick one point.

        Args:
            **values: As for `select`. Exactly one point must match.

        Returns:
            That point.

        Example:
            >>> print(cut.point(L=100, alpha=0.5))
            p=0.6 p_m=0.9 L=100 alpha=0.5 beta=0.9
        """
        found = self.select(**values)
        if len(found) != 1:
            raise InputError(f"{len(found)} points match {values}; give values that pick out one")
        return next(iter(found))

    def to_pandas(self) -> Any:
        """Convert to a table. This needs pandas.

        Returns:
            A data frame with a row for each point.

        Example:
            >>> len(series.to_pandas().query("L < 200"))
            2
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(
            {column: self[column] for column in self._details.catalogue.columns}
        )

    def to_xarray(self, curves: bool = True) -> Any:
        """Convert to a labelled grid. This needs xarray.

        Args:
            curves: Whether to include the curves. Each has one dimension more: `site`, `size` or
                `distance`. As xarray has a `size` of its own, that coordinate is also called `k`.
                Your own curve has a dimension of its own, such as `number_index`.

        Returns:
            A dataset with the parameters as dimensions, and NaN where there is no point.

        Example:
            >>> series.to_xarray().clusters.sel(size=[1, 2]).k.values.tolist()
            [1, 2]
        """
        return as_dataset(self._rows, self, self.parameters, self._details, self.config, curves)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write these points as an ordinary result file.

        Args:
            path: Where to write.
            overwrite: Whether a file that exists may be replaced.

        Example:
            >>> series.save("series.h5", overwrite=True)
        """
        assert self._details.write
        self._details.write(self, os.fspath(path), overwrite)

    def _matches(self, name: str, wanted: NDArray[np.float64]) -> Any:
        if name in ("density", INITIAL_DENSITY):
            particles = self["particles"][:, None]
            return ((particles == np.round(self["L"][:, None] * wanted)) & (particles != OPEN)).any(
                1
            )
        return self._has_one_of(name, wanted)

    def _has_one_of(self, name: str, wanted: NDArray[np.float64]) -> Any:
        # The nearest value, so that 0.1 + 0.2 finds 0.3, and 0.6 finds a float32's 0.6.
        present = np.unique(self[name]).astype(float)
        apart = np.abs(present[:, None] - wanted)
        nearest = (apart == apart.min(axis=0, initial=math.inf)) & (
            apart <= 1e-7 * np.abs(present[:, None]) + NOISE * (present[:, None] == 0)
        )
        return np.isin(self[name], present[nearest.any(axis=1)])


def _is_in_use(parameter: Parameter, values: NDArray[Any]) -> bool:
    return bool(((values != parameter.default) & (values != AVERAGED)).any())
