"""The scalars of one tilted point, and whether they can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gtasep_mpi.config.sweep import Effort
from gtasep_mpi.kernel.counts import Counts
from gtasep_mpi.kinds.tilted.compiled import (
    FIRST_TOTAL,
    LOG_WEIGHT,
    MERGING,
    REWARD,
    SPREAD,
    STEPS,
    WIDENING,
)
from gtasep_mpi.kinds.tilted.correction import Correction, allowance_for
from gtasep_mpi.kinds.tilted.description import carried, clones_of, kind_in, tilt_of
from gtasep_mpi.kinds.tilted.relaxation import has_relaxed
from gtasep_mpi.kinds.tilted.sums import joined_sums
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.known import known_of
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.statistics.convergence import FINAL, FalseAlarms

_ROUNDING = 1e-9  # of a mean, relative to it
_MOST_MERGING = 0.1  # in an interval, so that about ten parents are left
_LEAST_ACTIVITY = 0.1  # of the tilt times the count, as a share of the generating function
_MORE_CLONES = 8  # times as many, as advice
_MOSTLY_BIAS = 0.9  # as a share of an error


class Measured(NamedTuple):
    value: float
    error: float
    bias_share: float  # of the error
    of_replicas: Floats  # They are spread to give the whole error, for whoever resamples them.


class TiltedPoint:
    def __init__(self, point: Point, blocks: Sequence[Counts], catalogue: Catalogue) -> None:
        self._point, self._kind = point, kind_in(catalogue)
        self._sums, self.steps = joined_sums(blocks), int(blocks[0]["steps"][0, 0])
        totals = carried(catalogue.model, self._kind)
        self._quantities = {"generating_function": LOG_WEIGHT}
        self._quantities |= {name: FIRST_TOTAL + index for name, index in totals.items()}

    @cached_property
    def _rates(self) -> Floats:
        """What each quantity grows by in a step, with no correction, as [quantity, replica]."""
        totals = self._sums.bins.sum(axis=0)
        return np.asarray(totals / np.where(totals[STEPS] > 0, totals[STEPS], math.nan))

    @cached_property
    def _correction(self) -> Correction:
        return Correction(self._sums)

    @cached_property
    def scalars(self) -> dict[str, Measured]:
        point, tilt, correction = self._point, tilt_of(self._point), self._correction
        corrected = self._rates + correction.second + correction.third
        all_parts = np.stack([corrected, *correction.doubts], axis=1)
        parts = {name: all_parts[quantity] for name, quantity in self._quantities.items()}
        parts["rate_function"] = tilt * parts[self._kind.count] - parts["generating_function"]
        # A total rests on the lines of ancestors that survive. No error is below one event on them.
        share_of_a_line = min(self._rates[MERGING].mean() * self.steps, 1)
        zeros = np.zeros(corrected.shape[1])
        one_event = share_of_a_line / (len(zeros) * self.steps)
        least = {"generating_function": 0, "rate_function": abs(tilt) * one_event}
        found = {
            name: _measured(values, allowance_for(*doubts), least.get(name, one_event))
            for name, (values, *doubts) in parts.items()
        }
        if tilt == 0:
            # The total varies within each population, and between their means.
            between = correction.variance[self._quantities[self._kind.count]]
            found["tilted_variance"] = _measured(self._rates[WIDENING] + between)
            exactly_zero = Measured(0, 1 / (len(zeros) * self.steps * clones_of(point)), 0, zeros)
            found |= dict.fromkeys(("generating_function", "rate_function"), exactly_zero)
        if point.is_ring and known_of(point).conserves_particles:
            density = point.value_of("density")
            found["density"] = _measured(zeros + density)._replace(value=density)
        return found

    def unrelaxed(self, alarms: FalseAlarms = FINAL) -> list[str]:
        """The scalars that differ between the two starts, or between early and late times."""
        agrees = has_relaxed(self._sums.bins, alarms.of_a_mean)
        return [name for name, quantity in self._quantities.items() if not agrees[quantity]]

    def doubt(self) -> str:
        """Why the point has not converged, and what to raise; nothing if it has converged."""
        correction, is_tilted = self._correction, tilt_of(self._point) != 0
        shortest, more = correction.shortest, f"{_MORE_CLONES * clones_of(self._point)} or more"
        if not shortest or not (correction.is_checked or correction.is_limited_by_clones):
            return "there are too few steps to measure the bias of the population; raise steps"
        if is_tilted and not self._rates[SPREAD].any():
            return (
                f"all clones have counted the same {self._kind.count}, so no rarer history was "
                "seen; raise clones, unless the chain has frozen or has no chance in it"
            )
        if self._is_at_a_standstill():
            return (
                f"the tilt has all but stopped the {self._kind.count}, so the clones cannot move "
                "between jammed states to find the best one; only a smaller tilt helps"
            )
        if self._rates[MERGING].mean() * shortest.length > _MOST_MERGING:
            return f"a single step leaves only a few ancestors; raise clones to {more}"
        is_reliable = correction.is_reliable()
        if correction.is_outlasted or (correction.is_limited_by_clones and not is_reliable):
            return f"the population's bias is too large to correct; raise clones to {more}"
        if names := self.unrelaxed():
            return (
                f"starts or times differ in {' and '.join(names)}; lengthen the warm-up, or raise "
                "clones, as a small population can take very long to find its state"
            )
        if not is_reliable:
            return "the population remembers too long for its bias to be measured; raise steps"
        return ""

    def _is_at_a_standstill(self) -> bool:
        """Whether the count is nearly 0 because it never goes up, and not as it goes both ways."""
        means, count = self._rates.mean(axis=1), self._quantities[self._kind.count]
        activity = abs(tilt_of(self._point) * means[count]) + means[REWARD]
        return bool(activity < -_LEAST_ACTIVITY * means[LOG_WEIGHT])

    def missed_targets(self, effort: Effort) -> float:
        """The largest ratio of an error to its target."""
        ratios = [0.0]
        for name, target in effort.target_error:
            if math.isnan(error := self.scalars[name].error):
                # Nothing was seen: the rule of three bounds what may have been missed.
                error = 3 / (effort.replicas * self.steps)
            ratios.append(error / target)
        return max(ratios)

    def is_limited_by_its_clones(self, effort: Effort) -> bool:
        """Whether a target is below the allowance for the bias, which more steps would keep."""
        aimed_at = ((self.scalars[name], target) for name, target in effort.target_error)
        return any(
            one.bias_share > _MOSTLY_BIAS and one.bias_share * one.error > target
            for one, target in aimed_at
        )


def _measured(values: Floats, allowance: float = 0, least_error: float = 0) -> Measured:
    """A scalar from its replicas' values, with this allowance for its bias added to its error."""
    mean, scatter = float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
    if not abs(mean) + scatter > 0:
        return Measured(mean, math.nan, 0, values)  # Nothing was seen.
    error = max(math.hypot(scatter, allowance), least_error, _ROUNDING * abs(mean))
    if allowance > 0 and scatter > _ROUNDING * abs(mean):
        values = mean + (values - mean) * error / scatter
    return Measured(mean, error, allowance / error, values)
