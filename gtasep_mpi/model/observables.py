"""The table of built-in observables. A sweep's catalogue adds the user's to it.

A new one takes one row, if the kernel makes its count already (see `kernel/counts.py`). Result
files, export, xarray, pooling, `target_error` and the report then know it, and older files get a
scalar from their counts.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from gtasep_mpi.model.code import Code

# How a user's counts are named. With their spaces, they can hide no other.
SUM_OF, ROWS_OF, COUNT_OF = "sum of ", "rows of ", "count of "
# What is added to the name of a distribution's mean, and what that then is.
CUMULANTS = {
    "": "the mean",
    "_variance": "the variance",
    "_skewness": "the skewness",
    "_kurtosis": "the excess kurtosis",
}
MOST_VALUES = 10_000  # A distribution that would be wider is given up.


@dataclass(frozen=True)
class Scalar:
    """An observable that is one number at each point.

    Each replica gives a count over its trials, and the replicas' scatter gives the error. Runs of
    one point pool by their mean, weighted with their numbers of steps.
    """

    name: str
    meaning: str = field(compare=False)
    count: str  # none if it is derived from other scalars
    trials: str = "samples"  # another count
    per_site: bool = False  # whether it is divided by L too
    is_controlled: bool = False  # whether control variates are subtracted, if the config asks
    # 0 for the first scalars. A later one takes the next number that no parameter or observable
    # has, which keeps its column at the end.
    added: int = 0
    code: Code | None = field(default=None, compare=False)  # if it is the user's


@dataclass(frozen=True)
class Curve:
    """An observable with a number for each site, size or distance. Runs pool by their samples."""

    name: str
    meaning: str = field(compare=False)
    axis: str = "size"
    first: int = 0  # the lowest value on that axis
    key: str | None = None  # of the config, if it is measured only on request
    needs: tuple[str, ...] = ()  # the curves that must be counted with it
    code: Code | None = field(default=None, compare=False)  # if it is the user's
    lengths: dict[int, int] = field(default_factory=dict, compare=False)  # of the user's, by L

    @property
    def count(self) -> str:
        return ROWS_OF + self.name if self.is_own else self.name

    @property
    def has_a_length_column(self) -> bool:
        return self.code is not None

    @property
    def is_own(self) -> bool:
        """Whether it comes with a user's model or code, and so has no plot made just for it."""
        return self.code is not None

    @property
    def chosen_as(self) -> str:
        """The word of the key `curves` that has it measured."""
        return self.name

    @property
    def length_column(self) -> str:
        """The column with the curve's length at each point, or 0 where it was not measured."""
        return f"{self.name}_length"

    def length(self, sites: int) -> int:
        return self.lengths[sites] if self.code else sites + 1 - self.first


@dataclass(frozen=True)
class Distribution(Curve):
    """The probability of each value of a total, whose cumulants are scalars beside it.

    Its extent is known only once it is measured, and differs from row to row.
    """

    of: str = ""  # the scalar that is its mean

    @property
    def has_a_length_column(self) -> bool:
        return True

    @property
    def first_column(self) -> str:
        """The column with the value that the distribution's first entry stands for."""
        return f"{self.name}_first"


@dataclass(frozen=True)
class StateDensity(Scalar):
    """The mean share of the sites that are in one state."""

    state: int = 0


@dataclass(frozen=True)
class StateProfile(Curve):
    """The probability that each site is in one state. It is measured whenever `profile` is."""

    state: int = 0

    @property
    def is_own(self) -> bool:
        return True

    @property
    def chosen_as(self) -> str:
        return "profile"


SCALARS = {
    scalar.name: scalar
    for scalar in (
        Scalar(
            "current",
            "the mean number of particles that leave site L in a step",
            "exits",
            "steps",
            is_controlled=True,
        ),
        Scalar(
            "density",
            "the mean share of sites that are occupied",
            "particles",
            per_site=True,
            is_controlled=True,
        ),
        Scalar("rho_first", "the probability that site 1 is occupied", "first_occupied"),
        Scalar("rho_mid", "the probability that site ceil(L / 2) is occupied", "middle_occupied"),
        Scalar("rho_last", "the probability that site L is occupied", "last_occupied"),
        Scalar("p_full", "the probability that every site is occupied", "all_occupied"),
        Scalar("cluster_count", "the mean number of clusters", "heads", added=1),
    )
}
CURVES = {
    curve.name: curve
    for curve in (
        Curve("profile", "the probability that each site is occupied", "site", first=1),
        Curve("clusters", "the mean number of clusters of each size"),
        Curve("gaps", "the mean number of gaps of each size"),
        Curve(
            "largest_cluster",
            "the probability that the largest cluster has each size",
            needs=("clusters",),
        ),
        Curve(
            "correlation",
            "the connected pair correlation at each distance",
            "distance",
            key="correlations",
        ),
    )
}
DEFAULT_CURVES = tuple(name for name, curve in CURVES.items() if not curve.key)
DISTRIBUTIONS = tuple(name for name, curve in CURVES.items() if curve.axis == "size")


def with_errors(names: Iterable[str]) -> list[str]:
    return [column for name in names for column in (name, f"{name}_err")]
