"""Fitting the free form: which data to use, whether they show a transition, and the errors."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, Mask, NotEnoughData
from gtasep_mpi.analysis.fitting.fit import Scaled
from gtasep_mpi.analysis.fitting.linear import Noise, Solved
from gtasep_mpi.analysis.fitting.sampling import (
    LogLikelihood,
    Posterior,
    estimate_from,
    sampled,
    sampled_repeatedly,
)
from gtasep_mpi.analysis.fitting.significance import POOR_FIT
from gtasep_mpi.analysis.fitting.systematic import with_systematic_error
from gtasep_mpi.analysis.fitting.windows import LEAST_SIZES
from gtasep_mpi.analysis.scaling_fits import free_form
from gtasep_mpi.analysis.scaling_fits.allowances import (
    allowing_for_an_unseen_correction,
    allowing_for_large_corrections,
    allowing_for_the_priors,
)
from gtasep_mpi.analysis.scaling_fits.corrections import UNKNOWN_CORRECTIONS, Corrections
from gtasep_mpi.analysis.scaling_fits.free_form import NAMES, FreeForm
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.statistics.estimate import Estimate

LEAST_VALUES, LEAST_ROWS, _LEAST_FREEDOM = 4, 15, 4
# The share of the rows, nearest to the transition in u, and of the span of sizes, on a logarithmic
# axis, that each try keeps.
_TRIES = ((1.0, 1.0), (0.75, 1.0), (0.75, 0.75), (0.5, 0.75), (0.4, 0.55))
_NARROWER = 0.7
# The log-likelihood must exceed by so much that of curves that do not sharpen.
_SURE = 7.0
_WIDEST = 0.15  # error of `critical`, as a share of the range of x
_SETTINGS_SOLVED = 300


class Lack(enum.Enum):
    """What the data lack before a collapse can give an answer."""

    LOWER_VALUES, HIGHER_VALUES, VALUES, SIZES = range(4)


class NoAnswer(NotEnoughData):
    """The data allow no collapse. `near` is where to add values, if the data hint at that."""

    def __init__(self, message: str, lack: Lack = Lack.SIZES, near: float | None = None) -> None:
        super().__init__(message)
        self.lack, self.near = lack, near


@dataclass(frozen=True)
class FreeFit:
    """The free scaling form, fitted to some of the data."""

    form: FreeForm
    noise: Noise
    posterior: Posterior

    @classmethod
    def of(cls, form: FreeForm, near: Posterior | None = None) -> FreeFit:
        """A fit by one population, which is enough for a comparison."""
        noise = Noise(form.data, form.errors)
        temperature = 1 if near else form.temperature
        return cls(form, noise, sampled(_likelihood(form, noise), form.priors, temperature, near))

    @classmethod
    def searched(cls, form: FreeForm) -> FreeFit:
        """A fit by several populations, whose numbers or whose failure can be told to the user."""
        noise = Noise(form.data, form.errors)
        posterior = sampled_repeatedly(
            _likelihood(form, noise), form.priors, form.temperature, NAMES
        )
        return cls(form, noise, posterior)

    def on(self, data: Data) -> FreeFit:
        """Repeat this fit on a part of its data."""
        return FreeFit.of(replace(self.form, data=data), self.posterior)

    @cached_property
    def best(self) -> Solved:
        solved = self.noise.solved(self.form.design(self.posterior.best))
        return solved._replace(dof=solved.dof - len(self.posterior.samples.keys() & NAMES))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        samples = dict(self.posterior.samples)
        if linear := self.form.linear:
            design = self.form.design(self.posterior.some(_SETTINGS_SOLVED))
            samples[linear.name] = linear.origin + linear.scale * self.noise.drawn(design)[:, -1]
        found = {name: estimate_from(samples[name]) for name in NAMES if name in samples}
        return allowing_for_the_priors(found)

    @cached_property
    def corrections(self) -> Floats:
        return self.form.corrections(self.posterior.best, self.best.means)

    @property
    def fitted(self) -> Floats:
        """The value of the whole form at each row, at the best setting."""
        y, origin = self.form.data.y, self.form.origin
        if self.form.logarithmic:
            return origin + (y - origin) * np.exp(-self.best.misfits)
        return y - self.best.misfits

    @cached_property
    def as_fitted(self) -> Scaled:
        """The data in the very variables of the best setting, in the units of x and y."""
        form, data, best = self.form, self.form.data, self.posterior.best
        values = {**form.fixed, **{name: float(x[0]) for name, x in best.items()}}
        if linear := form.linear:
            values[linear.name] = linear.origin + linear.scale * self.best.means[-1]
        settings = {name: np.array([x]) for name, x in values.items()}
        u = form.scaled(settings, data.L, data.x)[0] * np.ptp(form.values)
        factor = form.middle ** values["value_exponent"] / form.factor(settings, data.L)[0]
        limit, corrected = values["limit"], data.y - self.corrections
        # In a fit of logarithms, the corrections are a factor on a value, its error and F alike.
        share = (corrected - limit) / (data.y - limit) if form.logarithmic else 1.0
        curve = corrected - limit + (self.fitted - data.y) * share
        setting = {name: x for name, x in values.items() if name.startswith(NAMES)}
        # With this s, the scaling variable is (exp(s d) - 1) / s at the distance d in units of x.
        setting["skew"] = 2 * values.get("skew", 0.0) / float(np.ptp(form.values))
        places = u * form.middle ** values["exponent"]
        errors = data.error * share * factor
        return Scaled(places, limit, factor, curve * factor, errors, setting, form.logarithmic)

    @property
    def share_of_corrections(self) -> float:
        """The largest correction to scaling, as a share of the range of the collapsed data.

        The most that the skew changes is added, as it can stand in for corrections.
        """
        data = self.form.data
        factor = data.L ** self.value_of("value_exponent")
        scaled, corrections = (data.y - self.value_of("limit")) * factor, self.corrections * factor
        from_skew = self._from_skew(scaled - corrections)
        return float((np.abs(corrections).max() + np.abs(from_skew).max()) / np.ptp(scaled))

    def _from_skew(self, on_the_curve: Floats) -> Floats:
        """At each point, how much F differs from its value at a u without skew."""
        data, best = self.form.data, self.posterior.best
        u = self.form.scaled(best, data.L, data.x)[0]
        straight = self.form.scaled({**best, "skew": np.zeros(1)}, data.L, data.x)[0]
        order = np.argsort(u)
        return np.asarray(on_the_curve - np.interp(straight, u[order], on_the_curve[order]))

    def value_of(self, name: str) -> float:
        fixed = self.form.fixed
        return fixed[name] if name in fixed else self.estimates[name].value

    def nearest(self, data: Data, share: float) -> Mask:
        """A mask of the `share` of rows nearest to the transition in u, and those beside it."""
        away = np.abs(self.form.scaled(self.posterior.best, data.L, data.x)[0])
        critical = self.value_of("critical")
        is_beside = np.isin(data.x, _neighbours(np.unique(data.x), critical))
        return np.asarray((away <= np.quantile(away, share)) | is_beside)


def _likelihood(form: FreeForm, noise: Noise) -> LogLikelihood:
    return lambda settings, temperature: noise.log_likelihood(form.design(settings), temperature)


@dataclass(frozen=True)
class Collapse:
    fit: FreeFit
    estimates: dict[str, Estimate]  # with the systematic errors
    without_smallest: dict[str, Estimate] | None


def collapsed(
    data: Data,
    fixed: Mapping[str, float],
    along: str = "x",
    size: str = "n",
    allowed: Corrections = UNKNOWN_CORRECTIONS,
) -> Collapse:
    """Fit the free form, or raise NoAnswer. `along` and `size` are the names of x and n."""
    if len(data.sizes) < LEAST_SIZES:
        raise NoAnswer(
            f"a collapse needs at least {LEAST_SIZES} values of {size}; there are {len(data.sizes)}"
        )
    if len(np.unique(data.x)) < LEAST_VALUES or len(data.y) < LEAST_ROWS:
        cause = f"a collapse needs at least {LEAST_VALUES} values of {along}, and {LEAST_ROWS} rows"
        raise NoAnswer(cause, Lack.VALUES)
    if not np.ptp(data.y):
        raise NoAnswer("the data show no transition, as all values are equal", Lack.VALUES)
    logarithmic = free_form.can_take_logarithms(data, fixed)
    data = data.where(free_form.is_clear(data, fixed)) if logarithmic else data
    middle = float(np.exp(np.log(data.L).mean()))
    values, is_along_a_time = (data.x.min(), data.x.max()), is_a_time(along, fixed)
    fit = _first_that_describes(
        FreeForm(data, fixed, logarithmic, values, middle, allowed, is_along_a_time)
    )
    _require_a_transition(fit, along, size)
    used = fit.form.data
    larger = used.where(_second_size(used) <= used.L)
    narrower = used.where(fit.nearest(used, _NARROWER))
    without_smallest = fit.on(larger).estimates if _is_enough(larger) else None
    others = [without_smallest, fit.on(narrower).estimates if _is_enough(narrower) else None]
    estimates = {
        name: with_systematic_error(found, [other[name] for other in others if other])
        for name, found in fit.estimates.items()
    }
    if not allowed.are_absent:
        estimates = allowing_for_large_corrections(estimates, fit.share_of_corrections)
    if allowed.stated is None and (exponent := estimates.get("exponent")):
        span = used.sizes[-1] / used.sizes[0]
        estimates["exponent"] = allowing_for_an_unseen_correction(exponent, span)
    _require_it_resolved(fit, estimates, along, size)
    return Collapse(fit, estimates, without_smallest)


def is_a_time(along: str, fixed: Mapping[str, float]) -> bool:
    """Whether the collapse is in t n^exponent, where t is the time since the start."""
    return along == "t" and fixed.get("critical") == 0


def _first_that_describes(whole: FreeForm) -> FreeFit:
    """Fit ever narrower parts of the data until the form describes one.

    If none, return the last.
    """
    data, fit = whole.data, FreeFit.searched(whole)
    for rows, sizes in _TRIES[1:]:
        if fit.best.p_value >= POOR_FIT:
            break
        smallest = data.L.max() * (data.L.min() / data.L.max()) ** sizes
        larger = data.where(min(0.99 * smallest, data.sizes[-LEAST_SIZES]) <= data.L)
        if _is_enough(kept := larger.where(fit.nearest(larger, rows))):
            fit = FreeFit.searched(replace(whole, data=kept))
    return fit


def _require_a_transition(fit: FreeFit, along: str, size: str) -> None:
    form, critical = fit.form, fit.value_of("critical")
    x, larger = form.data.x, f"{size} = {2 * form.data.sizes[-1]} and more"
    level = {"exponent": 0.0, "critical": critical}
    smooth = FreeFit.of(replace(form, fixed={**form.fixed, **level}))
    if fit.posterior.log_likelihoods.max() < smooth.posterior.log_likelihoods.max() + _SURE:
        raise NoAnswer(
            f"the data show no transition: curves that do not sharpen as {size} grows describe "
            f"them as well. If you expect one, add {larger}, longer runs, or a wider range of "
            + along,
            near=critical if x.min() < critical < x.max() else None,
        )
    if not (x.min() < critical < x.max() or form.is_along_a_time):
        is_below = critical <= x.min()
        raise NoAnswer(
            f"no transition lies in this range of {along}; add values "
            + (f"below {x.min():g}" if is_below else f"above {x.max():g}"),
            Lack.LOWER_VALUES if is_below else Lack.HIGHER_VALUES,
        )
    if fit.best.p_value < POOR_FIT:
        raise NoAnswer(
            f"the data do not collapse (p-value {fit.best.p_value:.1g}); add values of {along} "
            f"near {critical:.4g}, and {larger}",
            Lack.VALUES,
            critical,
        )
    if fit.best.dof < _LEAST_FREEDOM:
        cause = f"too few rows test the collapse; add values of {along} near {critical:.4g}"
        raise NoAnswer(cause, Lack.VALUES, critical)


def _require_it_resolved(
    fit: FreeFit, estimates: Mapping[str, Estimate], along: str, size: str
) -> None:
    data, critical = fit.form.data, fit.value_of("critical")
    if found := estimates.get("critical"):
        low, high = data.interval(found.value, found.error)
        if (
            found.error > _WIDEST * np.ptp(fit.form.values)
            or low < data.x.min()
            or high > data.x.max()
        ):
            raise NoAnswer(
                f"a transition may lie near {along} = {critical:.3g}, but it is not resolved; add "
                f"values on both sides of that, and {size} = {2 * data.sizes[-1]}",
                Lack.VALUES,
                critical,
            )
    for name, (least, most) in (
        ("exponent", fit.form.exponents),
        ("value_exponent", free_form.VALUE_EXPONENTS),
    ):
        found = estimates.get(name)
        if (
            found
            and not least < found.value - 2 * found.error < found.value + 2 * found.error < most
        ):
            raise NoAnswer(
                f"the data do not fix the {name} between {least:g} and {most:g}; add values of "
                f"{along} near {critical:.4g}, and {size} = {2 * data.sizes[-1]}",
                Lack.VALUES,
                critical,
            )


def _second_size(data: Data) -> int:
    """The smallest size in the check without small sizes.

    It skips times that lie close to the first.
    """
    return next((size for size in data.sizes if size >= 1.4 * data.sizes[0]), data.sizes[-1])


def _neighbours(values: np.ndarray, centre: float) -> np.ndarray:
    at = int(np.searchsorted(values, centre))
    return values[max(at - 1, 0) : at + 1]


def _is_enough(data: Data) -> bool:
    has_values = len(np.unique(data.x)) >= LEAST_VALUES
    return len(data.sizes) >= LEAST_SIZES and has_values and len(data.y) >= LEAST_ROWS
