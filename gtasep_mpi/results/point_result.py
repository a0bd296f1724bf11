"""The results of one point."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.bonds import Bonds
from gtasep_mpi.model.catalogue import BUILT_IN, Catalogue
from gtasep_mpi.model.columns import ATTRIBUTES
from gtasep_mpi.model.drawn_bonds import bonds_by_digest
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.observables import MOST_VALUES, Curve, Distribution, with_errors
from gtasep_mpi.model.parameters import AVERAGED, Point
from gtasep_mpi.model.rates import head_rates
from gtasep_mpi.results.evidence import counted, steps_of
from gtasep_mpi.statistics.columns import (
    Table,
    curves_in,
    has_curve,
    last_on_the_axis,
    point_of,
    point_row,
    replica_row,
    widened,
)
from gtasep_mpi.statistics.estimate import Estimate
from gtasep_mpi.wording import html_table


@dataclass(frozen=True)
class Details:
    """How to fetch the larger parts of a point, by its number, when they are asked for."""

    replicas: Callable[[int], Table]
    curves: Callable[[int], Table]
    records: Callable[[int], bytes] | None = None  # from which its chains continue
    pooled: dict[int, frozenset[int]] = field(default_factory=dict)  # the streams that went into it
    write: Callable[[Any, str, bool], None] | None = None  # results, to a path
    bonds: bytes = b""  # the values that the config gave, or all that its function has drawn
    runs: Callable[[int], list[PointResult]] | None = None  # of a point that combines several
    catalogue: Catalogue = BUILT_IN
    counts_in: Callable[[bytes], list[dict[str, Any]]] | None = None  # of each block of `records`

    def held(self, numbers: Iterable[int]) -> Details:
        """These details with the parts of the given points in memory, so that no file is needed."""
        wanted = list(numbers)
        replicas, curves, records, runs = (
            {number: fetch(number) for number in wanted}.__getitem__ if fetch else None
            for fetch in (self.replicas, self.curves, self.records, self.runs)
        )
        return replace(self, replicas=replicas, curves=curves, records=records, runs=runs)  # type: ignore[arg-type]


class PointResult:
    """The results of one point.

    Every column of a result file is an attribute: the parameters, the scalar observables, and
    facts of the run such as `steps` and `converged`. So is every curve that was measured:
    `profile[i - 1]` belongs to site i, `clusters[k]`, `gaps[k]` and `largest_cluster[k]` to
    size k, and `correlation[r]` to distance r. Each observable has its standard error beside
    it, as in `current_err`. Your own observables, and a rule's parameters, are attributes too.
    In a run in time it is one point at one time `t`.

    Example:
        >>> point = series.point(L=100)
        >>> point.converged, len(point.profile), point.current_err < 1e-4
        (True, 100, True)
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
        p_defect: float
        defect_at: float
        defect_density: float
        realization: int
        bonds_digest: int
        replicas: int
        warmup: int
        steps: int
        samples: int
        correlations: int
        stream: int
        curve_flags: int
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
        cluster_count: float
        cluster_count_err: float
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
        # An older version may have pickled it, with fewer columns.
        kind = point_row(details.catalogue)
        self._row = row if row.dtype == kind else widened(np.array([row]), kind)[0]
        self._number, self._details = number, details

    @property
    def _point(self) -> Point:
        return point_of(self._row, self._details.catalogue)

    @property
    def _on_the_axes(self) -> tuple[int, ...]:
        """The row's time, in a run in time. With `_point`, it tells the rows of a sweep apart."""
        return tuple(int(self._row[name]) for name in self._details.catalogue.kind.axes)

    def _with(self, catalogue: Catalogue) -> PointResult:
        """This point with the columns of a larger catalogue."""
        if catalogue == self._details.catalogue:
            return self
        return PointResult(self._row, self._number, replace(self._details, catalogue=catalogue))

    @cached_property
    def _curves(self) -> Table:
        return self._details.curves(self._number)

    @cached_property
    def replica_values(self) -> Table:
        """The scalars of each replica, by name. Even replicas started empty and odd ones full."""
        kind = replica_row(self._details.catalogue)
        return widened(self._details.replicas(self._number), kind).copy()

    @property
    def runs(self) -> list[PointResult]:
        """Every run that a combination was given for this point, used or not; else itself."""
        return list((self._details.runs and self._details.runs(self._number)) or [self])

    @property
    def replica_weights(self) -> Floats:
        """The share of each of `replica_values` in the mean. Longer runs weigh more."""
        runs = counted(self.runs)
        # Each realization of disorder counts alike.
        lengths = [1.0 if run.realization == AVERAGED else float(steps_of(run)) for run in runs]
        steps = np.repeat(lengths, [run.replicas for run in runs])
        weights: Floats = steps / steps.sum()
        # Version 0.2 saved a combination without its runs.
        lacks_its_runs = self._pooled and not self.runs[1:] and self.realization != AVERAGED
        is_known = not lacks_its_runs or math.isclose(
            weights @ self.replica_values["current"], self.current
        )
        return weights if is_known else weights * math.nan

    @property
    def bonds(self) -> Floats:
        """`bonds[i - 1]` is the p of the bond from site i to the next, with any defects.

        A mean over bonds that a function has drawn has none.
        """
        catalogue, stored = self._details.catalogue, self._details.bonds
        if "bonds" not in catalogue.parameters or (catalogue.drawn and not self.bonds_digest):
            raise AttributeError("bonds")
        if catalogue.drawn:
            return head_rates(
                replace(self._point, bonds=bonds_by_digest(stored)[self.bonds_digest])
            )
        given = Bonds.of(stored) if self.bonds_digest else 0
        return head_rates(replace(self._point, bonds=given))

    @property
    def _pooled(self) -> frozenset[int]:
        return self._details.pooled.get(self._number, frozenset())

    def __getattr__(self, name: str) -> Any:
        catalogue = self._details.catalogue
        if name in catalogue.columns:
            return self._row[name].item()
        if (curve := catalogue.curves.get(name.removesuffix("_err"))) is None:
            raise AttributeError(f"a point has no {name!r}")
        if not has_curve(self._row, curve):
            raise AttributeError(not_measured(curve))
        last = int(last_on_the_axis(self._row, curve))
        beyond_the_chain = np.full(max(last + 1 - len(self._curves), 0), math.nan)
        return np.append(self._curves[name], beyond_the_chain)[curve.first : last + 1]

    def __dir__(self) -> list[str]:
        catalogue = self._details.catalogue
        curves = with_errors(curve.name for curve in curves_in(self._row, catalogue))
        has_bonds = hasattr(self, "bonds")
        others = (name for name in ATTRIBUTES if has_bonds or name != "bonds")
        return [*catalogue.columns, *curves, *others]

    def __reduce__(self) -> tuple[Any, ...]:
        details = replace(self._details, records=None).held([self._number])
        return PointResult, (self._row, self._number, details)

    def __str__(self) -> str:
        axes = (f"{name}={self._row[name]}" for name in self._details.catalogue.kind.axes)
        return " ".join([str(self._point), *axes])

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT CONVERGED"
        return f"<{self}: current {self.current:.6g} +- {self.current_err:.2g}{state}>"

    def _repr_html_(self) -> str:
        catalogue = self._details.catalogue
        names = [*catalogue.scalars, *verdicts_in(catalogue)]
        return html_table(str(self), names, [[shown(self, name) for name in names]])


def verdicts_in(catalogue: Catalogue) -> list[str]:
    """The column `converged` as a list, or no column where it says nothing."""
    return ["converged"] if catalogue.kind.has_a_verdict else []


def has_a_fixed_density(point: PointResult) -> bool:
    """Whether the point is a ring that is known to keep its particles."""
    return point._point.is_ring and known_of(point._point).conserves_particles


def shown(point: PointResult, column: str) -> object:
    """A point's value as a table shows it, with its error if it has one."""
    value, error = getattr(point, column), getattr(point, f"{column}_err", None)
    if error is None or (column == "density" and has_a_fixed_density(point)):
        return value
    if math.isnan(value):
        return "no value"
    return "not seen" if math.isnan(error) else Estimate(value, error)


def not_measured(curve: Curve) -> str:
    if isinstance(curve, Distribution):
        return (
            f"there is no {curve.name} here, as its values are not all whole numbers, or span "
            f"more than {MOST_VALUES:,}"
        )
    if curve.key:
        return f"the {curve.name} was not measured; add `{curve.key}: R` to the config"
    key = "observables" if curve.code else "curves"
    word = "it" if curve.chosen_as == curve.name else curve.chosen_as
    return f"the curve {curve.name} was not measured; add {word} to `{key}` in the config"
