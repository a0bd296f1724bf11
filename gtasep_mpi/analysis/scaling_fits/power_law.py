"""A power of the size, with corrections whose own power is not known."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData, data_of
from gtasep_mpi.analysis.fitting.fit import POWER_LAW, Fit, Tabulated, fit_from
from gtasep_mpi.analysis.fitting.linear import Design, Noise, Solved
from gtasep_mpi.analysis.fitting.sampling import Range, Settings, estimate_from, sampled
from gtasep_mpi.analysis.fitting.significance import POOR_FIT
from gtasep_mpi.analysis.fitting.systematic import with_systematic_error
from gtasep_mpi.analysis.scaling_fits.corrections import POWER_OF_A_LOGARITHM, Corrections
from gtasep_mpi.analysis.scaling_fits.free_form import is_clear
from gtasep_mpi.analysis.scaling_fits.selection import size_of, thinned, usable_rows
from gtasep_mpi.errors import InputError
from gtasep_mpi.results import Results
from gtasep_mpi.statistics.estimate import Estimate

LEAST_SIZES_OF_A_POWER = 4
_LEAST_SPAN = 4.0  # the largest size over the smallest, unless the data have less
_LARGEST_CORRECTIONS, _LEAST_FREEDOM = 0.8, 0.5
_UNBOUND, _LEAST_ERROR = 30.0, 1e-6  # both of a logarithm


def power_law(
    results: Results,
    observable: str,
    *,
    size: str = "L",
    exponent: float | None = None,
    correction: float | str | None = None,
) -> Fit:
    """Fit amplitude n^exponent, with corrections that fade as the size n grows.

    Args:
        results: Rows that differ only in the size, of which there are 4 or more.
        observable: The name of a scalar.
        size: "L", or "t" for a run in time.
        exponent: A number holds it fixed.
        correction: What you know of the corrections: the power with which they fall, "log" for a
            factor that is a power of ln n, or "none". By default they have an unknown power.

    Returns:
        A fit with `exponent` and `amplitude`. The smallest sizes are left out if they must be.

    Raises:
        NotEnoughData: No power law describes the largest sizes.

    Example:
        >>> round(analysis.power_law(series, "cluster_count")["exponent"].value, 1)
        1.0
    """
    if exponent is not None and not (isinstance(exponent, Real) and math.isfinite(exponent)):
        raise InputError(f"exponent = {exponent!r} is not a number, or None to fit it")
    size, allowed = size_of(results, size), Corrections(correction)
    rows, notes = usable_rows(results, observable, size)
    data = data_of(thinned(rows, size), observable, size, size=size)
    fit = _first_that_describes(
        data.where(is_clear(data, {"limit": 0})), exponent, allowed, observable, size
    )
    used = fit.data
    smaller, larger = (
        _PowerLaw(used.where(keep), exponent, allowed).estimates
        for keep in (used.L.min() < used.L, used.L.max() > used.L)
    )
    estimates = {
        name: with_systematic_error(found, [smaller[name], larger[name]])
        for name, found in fit.estimates.items()
    }
    model = f"amplitude {size}^{'exponent' if exponent is None else exponent}"
    model += "" if allowed.are_absent else ", with corrections"
    found = fit_from(
        rows,
        used,
        fit.best,
        estimates,
        smaller,
        fitted=used.y * np.exp(-fit.best.misfits),
        kind=POWER_LAW,
        observable=observable,
        along=size,
        model=model,
        size=size,
        assumed=allowed.as_assumed(size),
        warnings=notes,
    )
    power = estimates["exponent"].value if exponent is None else exponent
    n = np.geomspace(used.L.min(), used.L.max(), 200)
    curve = Tabulated(n, estimates["amplitude"].value * n**power)
    fixed: dict[str, float] = {} if exponent is None else {"exponent": float(exponent)}
    return replace(found, _curve=curve, _fixed=fixed)


def _first_that_describes(
    data: Data, exponent: float | None, allowed: Corrections, observable: str, size: str
) -> _PowerLaw:
    if len(data.sizes) < LEAST_SIZES_OF_A_POWER:
        raise NotEnoughData(
            f"a power law needs {LEAST_SIZES_OF_A_POWER} values of {size} at which {observable} "
            f"is 5 errors from 0; there are {len(data.sizes)}"
        )
    span = min(_LEAST_SPAN, data.L.max() / data.L.min())
    for smallest in data.sizes[: 1 - LEAST_SIZES_OF_A_POWER]:
        kept = data.where(smallest <= data.L)
        if kept.L.max() / smallest < span or len(set(np.sign(kept.y))) > 1:
            continue
        if (fit := _PowerLaw(kept, exponent, allowed)).describes_the_data:
            return fit
    raise NotEnoughData(
        f"{observable} follows no power of {size} here; look at its local slope, and if that "
        f"levels off, add {size} = {2 * data.sizes[-1]} and more"
    )


@dataclass
class _PowerLaw:
    """A power law with corrections. Its logarithm is linear, but for their power and size."""

    data: Data
    exponent: float | None
    allowed: Corrections

    def __post_init__(self) -> None:
        data = self.data
        self._noise = noise = Noise(data, np.maximum(data.error / np.abs(data.y), _LEAST_ERROR))
        # With no corrections there is nothing to sample, and one idle parameter stands in.
        priors = self.allowed.priors or {"idle": Range(0, 1)}
        self._posterior = sampled(
            lambda v, temperature: noise.log_likelihood(self._design(v), temperature), priors, 1
        )

    @cached_property
    def best(self) -> Solved:
        return self._noise.solved(self._design(self._posterior.best))

    @property
    def describes_the_data(self) -> bool:
        """Whether the fit is good and its corrections are small.

        Large ones could make up any curve.
        """
        corrections = self.best.means[2:, None] * self._design(self._posterior.best).terms[0, 2:]
        if self.allowed.are_logarithmic:  # The last term is a factor, and may be large.
            corrections = corrections[:-1]
        is_small = np.abs(corrections).sum(axis=0).max() < _LARGEST_CORRECTIONS
        return bool(is_small and self.best.p_value >= POOR_FIT and self.best.dof > _LEAST_FREEDOM)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        drawn = _UNBOUND * self._noise.drawn(self._design(self._posterior.some(400))).T
        slope, offset = self._rough_line
        amplitudes = np.sign(self.data.y[0]) * np.exp(offset + drawn[0])
        found = {"exponent": slope + drawn[1]} if self.exponent is None else {}
        return {name: estimate_from(x) for name, x in (found | {"amplitude": amplitudes}).items()}

    @cached_property
    def _rough_line(self) -> tuple[float, float]:
        logarithms, sizes = np.log(np.abs(self.data.y)), np.log(self.data.L)
        slope = np.polyfit(sizes, logarithms, 1)[0] if self.exponent is None else self.exponent
        return slope, float((logarithms - slope * sizes).mean())

    def _design(self, settings: Settings) -> Design:
        sizes, (slope, offset) = np.log(self.data.L), self._rough_line
        columns = {name: values[:, None] for name, values in settings.items()}
        ratios, shape = (
            self.data.L / self.data.L.min(),
            (len(next(iter(columns.values()))), len(sizes)),
        )
        lines = [np.ones_like(sizes), sizes * (self.exponent is None)]
        terms = [*(_UNBOUND * line for line in lines), *self.allowed.orders(columns, ratios)]
        if self.allowed.are_logarithmic:
            logarithm = np.log(self.allowed.logarithm(columns, ratios))
            terms.append(POWER_OF_A_LOGARITHM.width * logarithm)
        elif not self.allowed.are_absent:  # A shift of the size's origin gives a term in 1 / n.
            terms.append(np.exp(columns["log_correction"]) / ratios)
        target = np.log(np.abs(self.data.y)) - slope * sizes - offset
        stacked = np.stack([np.broadcast_to(term, shape) for term in terms], axis=1)
        return Design(stacked, np.broadcast_to(target, shape))
