"""The table of parameters, and a point: one value of each.

A new parameter takes a row of the table and a field of `Point`, both with its default. Configs,
keys, columns, export, `select`, xarray, cuts and labels then know it.
"""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any, TypedDict

from gtasep_mpi.errors import InputError
from gtasep_mpi.model.bonds import Bonds, checked_bonds
from gtasep_mpi.model.checks import (
    checked_count,
    checked_hopping,
    checked_probability,
    without_noise,
)

OPEN = -1  # in place of a ring's number of particles
UNSTATED = -2  # in that place too, on a user's ring whose start needs no density
NONE = -1.0  # in place of a probability that was not given
AVERAGED = -1  # in place of the realization of a mean over several
# In place of the seed with which a user's function has drawn the bonds: there is no such function,
# or it takes no random numbers.
NOT_DRAWN, NO_CHANCE = -1, -2
# The rules for a just-vacated site 1; any other value is a fixed probability.
PAPER, STATIONARY = -1.0, -2.0
REFILL_RULES = {"paper": PAPER, "stationary": STATIONARY}


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    check: Callable[[str, Any], Any] = checked_probability  # of a number
    words: tuple[str, ...] = ()  # that may stand in place of a number
    symbol: str = ""  # in plots, if not its name
    column: str = ""  # in results, if not its name
    default: float | str | None = None  # None if it must be given
    boundary: str | None = None  # "open" or "periodic", if it belongs to only one
    is_axis: bool = True  # whether a sweep can hold several values
    is_whole: bool = False
    is_rounded: bool = False  # whether a formula for it is rounded to a whole number
    is_continuous: bool = True  # whether it can be tied, refined and walked along
    is_bounded: bool = True  # whether it is a probability, or else a count; a user's is any number
    shares_noise: bool = False  # whether points that differ in it can take the same random bits
    # 0 for the first parameters. A later one takes the next number that no parameter or observable
    # has, which keeps its column at the end.
    added: int = 0

    def applies(self, ring: bool) -> bool:
        return self.boundary in (None, "periodic" if ring else "open")


PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Parameter("p", "the probability that the head of a cluster hops", checked_hopping),
        Parameter("p_m", "the probability that a particle follows one that has just hopped"),
        Parameter(
            "L",
            "the number of sites",
            checked_count,
            is_whole=True,
            is_rounded=True,
            is_continuous=False,
        ),
        Parameter(
            "alpha",
            "the probability that a particle enters an empty site 1",
            symbol="α",  # noqa: RUF001
            boundary="open",
            shares_noise=True,
        ),
        Parameter(
            "beta",
            "the probability that the particle at site L leaves",
            symbol="β",
            boundary="open",
            shares_noise=True,
        ),
        Parameter(
            "density",
            "the share of a ring's sites that hold a particle",
            boundary="periodic",
            is_continuous=False,
            shares_noise=True,
        ),
        Parameter(
            "refill",
            "the probability that a particle enters a just-vacated site 1, or a rule for it",
            words=tuple(REFILL_RULES),
            default="paper",
            boundary="open",
            is_axis=False,
            is_continuous=False,
            shares_noise=True,
        ),
        Parameter(
            "p_defect",
            "the p of a defect bond",
            checked_hopping,
            default=NONE,
            shares_noise=True,
            added=2,
        ),
        Parameter(
            "defect_at",
            "the place of the one defect: the bond from site ceil(defect_at L) to the next",
            default=0.5,
            is_continuous=False,
            added=3,
        ),
        Parameter(
            "defect_density",
            "the probability that a bond is a defect, in place of the one defect",
            default=NONE,
            is_continuous=False,
            added=4,
        ),
        Parameter(
            "realization",
            "the number of the random draw that places the defects, or that gives the bonds",
            partial(checked_count, least=0),
            default=0,
            is_whole=True,
            is_continuous=False,
            added=5,
        ),
        Parameter(
            "bonds",
            "the p of each bond from site 1 on, as a list, a file, or a function as FILE:NAME",
            checked_bonds,
            default=0,
            column="bonds_digest",
            is_axis=False,
            is_whole=True,
            is_continuous=False,
            added=6,
        ),
    )
}
CONTINUOUS = tuple(name for name, parameter in PARAMETERS.items() if parameter.is_continuous)
LATER = tuple(parameter for parameter in PARAMETERS.values() if parameter.added)
SYMBOLS = {name: parameter.symbol for name, parameter in PARAMETERS.items() if parameter.symbol}

_SHARING = {parameter.name for parameter in LATER if parameter.shares_noise}
_LATER_VALUES = attrgetter(*(parameter.name for parameter in LATER))
_LATER_DEFAULTS = tuple(parameter.default for parameter in LATER)
FIRST_KEY = struct.Struct("<ddqddq")
_COST_BY_BOND = 2.5  # times as high, where every bond has its own rate
_PROBABILITY = struct.Struct("<d")


@dataclass(frozen=True, order=True, slots=True)
class Point:
    """An open chain, or a ring if it has a number of `particles` (its alpha and beta are 0)."""

    p: float
    p_m: float
    L: int
    alpha: float = 0.0
    beta: float = 0.0
    particles: int = OPEN
    refill_rule: float = PAPER
    p_defect: float = NONE
    defect_at: float = 0.5
    defect_density: float = NONE
    # The values of all parameters that the table above lacks, sorted by name. They come with a
    # user's rule or function of bonds, or with a kind of run.
    arguments: tuple[tuple[str, float], ...] = field(default=(), kw_only=True)
    bonds_seed: int = field(default=NOT_DRAWN, kw_only=True)
    realization: int = 0
    bonds: int = 0  # or `Bonds`

    @classmethod
    def of(cls, values: dict[str, Any]) -> Point:
        """Build a point from checked values by their names. This empties the dictionary."""
        if "density" in values:
            values["particles"] = round(values.pop("density") * values["L"])
        refill = values.pop("refill", "paper")
        return cls(**values, refill_rule=REFILL_RULES.get(refill, refill))

    def value_of(self, name: str) -> Any:
        """The value of a parameter, as a config would state it."""
        if self.arguments and name in (own := self.own_values):
            return own[name]
        if name == "refill":
            rule = self.refill_rule
            return next((word for word in REFILL_RULES if REFILL_RULES[word] == rule), rule)
        return self.particles / self.L if name == "density" else getattr(self, name)

    def with_value(self, name: str, value: float) -> Point:
        if name in self.own_values:
            return self.with_arguments({name: value})
        return replace(self, **{name: value})  # type: ignore[arg-type]

    def with_arguments(self, values: Mapping[str, float]) -> Point:
        """This point with these values among its `arguments`."""
        own = self.own_values | {name: float(value) + 0.0 for name, value in values.items()}
        return replace(self, arguments=tuple(sorted(own.items())))

    def stated(self, among: Iterable[Parameter] | None = None) -> dict[str, Any]:
        """The values that a config would have to give, for all parameters or for some."""
        if among is None:
            return self.stated(PARAMETERS.values()) | self.own_values
        values = ((one, self.value_of(one.name)) for one in among if one.applies(self.is_ring))
        return {one.name: value for one, value in values if value != one.default}

    @property
    def settings(self) -> dict[str, Any]:
        """The stated values that cannot be swept, and so hold for every point of a sweep."""
        fixed = (one for one in PARAMETERS.values() if not one.is_axis)
        return self.stated(one for one in fixed if not (one.name == "bonds" and self.is_drawn))

    @property
    def own_values(self) -> dict[str, float]:
        """The `arguments` by name."""
        return dict(self.arguments)

    @property
    def own_cells(self) -> dict[str, Any]:
        """The point's values in the columns that only some sweeps have."""
        return self.own_values | ({"bonds_seed": self.bonds_seed} if self.is_drawn else {})

    @property
    def movable(self) -> Iterable[str]:
        """The parameters that can be tied to each other."""
        return (*CONTINUOUS, *self.own_values)

    @property
    def for_functions(self) -> dict[str, Any]:
        """The values that a user's function can take as arguments, by name."""
        ends = ["density"] if self.is_ring else ["alpha", "beta"]
        values = {name: self.value_of(name) for name in ("p", "p_m", "L", *ends, "bonds")}
        return values | self.stated() | ({} if self.is_ring else {"refill": self.refill})

    @property
    def novelty(self) -> str:
        """What takes this point outside the paper's model, to name in a refusal."""
        return ", ".join(self.stated(LATER))

    @property
    def speed(self) -> float:
        """The speed of a free particle, in sites a step."""
        return self.p

    @property
    def works_on_words(self) -> bool:
        """Whether a step moves 64 sites with each operation, and not one at a time."""
        return True

    @property
    def chains(self) -> int:
        """The number of chains that make up one replica."""
        return 1

    @property
    def cost(self) -> float:
        """The time of one step, in units of what the uniform kernel takes for 64 sites."""
        return -(-self.L // 64) * (_COST_BY_BOND if self.has_many_rates else 1) + 1

    @property
    def is_ring(self) -> bool:
        return self.particles != OPEN

    @property
    def refill(self) -> float:
        """The probability that a particle enters when site 1 has just been vacated."""
        p, p_m, alpha = self.p, self.p_m, self.alpha
        if self.refill_rule >= 0:
            return self.refill_rule
        if self.refill_rule == PAPER:
            return min(1.0, alpha * p_m / p)
        if p_m == p or alpha in (0, 1) or p_m == 0:
            return alpha * (p_m > 0)
        # p_m z, for the reservoir of cluster ratio z that feeds an empty site with alpha.
        following = p_m * alpha * (1 - p)
        return following / (following + p * (1 - p_m) * (1 - alpha))

    @property
    def middle_site(self) -> int:
        return (self.L + 1) // 2

    @property
    def bond_count(self) -> int:
        return self.L - (not self.is_ring)

    @property
    def has_defects(self) -> bool:
        return self.p_defect != NONE

    @property
    def has_random_defects(self) -> bool:
        return self.defect_density != NONE

    @property
    def is_drawn(self) -> bool:
        """Whether a user's function gives the bonds."""
        return self.bonds_seed != NOT_DRAWN

    @property
    def is_disordered(self) -> bool:
        """Whether the bonds depend on `realization`."""
        return self.has_random_defects or self.bonds_seed >= 0

    @property
    def without_its_realization(self) -> Point:
        """A point that is equal for all realizations of disorder that are averaged together."""
        if self.bonds_seed < 0:
            return replace(self, realization=0)
        return replace(self, realization=0, bonds_seed=0, bonds=0)

    @property
    def has_many_rates(self) -> bool:
        return self.has_random_defects or self.is_drawn or bool(self.bonds)

    @property
    def has_only_first_parameters(self) -> bool:
        """Whether all parameters beyond the paper's are at their defaults."""
        return _LATER_VALUES(self) == _LATER_DEFAULTS and not self.is_drawn

    @property
    def is_uniform(self) -> bool:
        return not (self.has_defects or self.has_many_rates)

    @property
    def defect_site(self) -> int:
        """The site from which the one defect bond leads."""
        place = self.defect_at * self.L
        return math.ceil(without_noise(place, round(place)))

    def objection(self) -> str:
        """Why the point's values do not go together; nothing if they do."""
        if isinstance(self.bonds, Bonds) and self.bonds.count != self.bond_count:
            chain = "a ring" if self.is_ring else "an open chain"
            return (
                f"bonds has {self.bonds.count} values, but {chain} of L = {self.L} has "
                f"{self.bond_count} bonds"
            )
        is_placed = self.defect_at != PARAMETERS["defect_at"].default
        if not self.has_defects and (self.has_random_defects or is_placed):
            return f"{'defect_at' if is_placed else 'defect_density'} needs p_defect"
        if self.has_random_defects and is_placed:
            return "defect_at places one defect and defect_density many; give only one"
        if self.realization and not self.is_disordered:
            return "realization needs defect_density, or a function of bonds that takes rng"
        is_alone = self.has_defects and not self.has_random_defects
        if is_alone and not 1 <= self.defect_site <= self.bond_count:
            return f"defect_at = {self.defect_at} lies on no bond of a chain of L = {self.L}"
        return ""

    @property
    def is_sealed(self) -> bool:
        """Whether the stationary state of an open chain is known not to be unique."""
        stays_full = self.refill == 1 and (self.p_m == 1 or self.L == 1)
        return not self.is_ring and self.alpha == 0 and (self.beta == 0 or stays_full)

    def key(self) -> bytes:
        """The exact values, which name the point's random streams and its stored records.

        The first parameters keep their bytes for good. A later one adds to them only where it is
        not at its default, so that a config goes on giving the same numbers.
        """
        last = self.particles
        if self.refill_rule != PAPER:  # An open chain, so numbers below OPEN are free for its rule.
            bits = int.from_bytes(_PROBABILITY.pack(self.refill_rule + 0.0), "little")
            last = -2 if self.refill_rule == STATIONARY else -3 - bits
        return self._key(self.alpha, self.beta, last, ())

    def noise_key(self) -> bytes:
        """A key that is equal for points that can take the same random bits."""
        # Among many rates, the bits that a step takes depend on each of them.
        # No point has rates of -1, so this is no point's own key.
        return self._key(-1.0, -1.0, self.is_ring, () if self.has_many_rates else _SHARING)

    def _key(self, alpha: float, beta: float, last: int, blank: Container[str]) -> bytes:
        # Adding 0.0 turns -0.0 into 0.0, so that equal points have equal bytes.
        first = FIRST_KEY.pack(self.p + 0.0, self.p_m + 0.0, self.L, alpha + 0.0, beta + 0.0, last)
        if self.has_only_first_parameters and not self.arguments:
            return first
        later = {name: None if name in blank else v for name, v in self.stated(LATER).items()}
        later |= {"arguments": self.arguments} if self.arguments else {}
        later |= {"bonds_seed": self.bonds_seed} if self.is_drawn else {}
        return first + json.dumps(later, sort_keys=True).encode()

    @staticmethod
    @lru_cache(maxsize=64)  # The records of a point lie together.
    def from_key(key: bytes) -> Point:
        p, p_m, sites, alpha, beta, last = FIRST_KEY.unpack_from(key)
        later = json.loads(key[FIRST_KEY.size :]) if len(key) > FIRST_KEY.size else {}
        later["arguments"] = tuple(map(tuple, later.get("arguments", ())))
        rule = PAPER if last >= OPEN else STATIONARY
        if last < -2:
            (rule,) = _PROBABILITY.unpack((-3 - last).to_bytes(8, "little"))
        return Point(p, p_m, sites, alpha, beta, max(last, OPEN), rule, **later)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.arguments or self.is_drawn:
            return partial(Point, arguments=self.arguments, bonds_seed=self.bonds_seed), _VALUES(
                self
            )
        return Point, _VALUES(self)  # Several times as fast as a dataclass's own.

    def __str__(self) -> str:
        return " ".join(
            f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in self.stated().items()
            if name != "bonds"  # Their digest says nothing to a reader.
        )


_VALUES = attrgetter(*(one.name for one in fields(Point) if not one.kw_only))


def axes_of(ring: bool) -> list[Parameter]:
    return [one for one in PARAMETERS.values() if one.is_axis and one.applies(ring)]


class ChainKeywords(TypedDict, total=False):
    """The rarer keywords of a chain, as in a config. All but the first make the bonds differ."""

    boundary: str
    p_defect: float
    defect_at: float
    defect_density: float
    realization: int
    bonds: Iterable[float]


def checked_point(
    p: float | None,
    p_m: float | None,
    L: float | None = 1,
    alpha: float | None = 0.0,
    beta: float | None = 0.0,
    refill: str | float | None = "paper",
    density: float | None = None,
    boundary: str | None = None,
    **later: Any,
) -> Point:
    """Build a point from a caller's values, where None means not given.

    A `density` makes it a ring.
    """
    given = dict(p=p, p_m=p_m, L=L, alpha=alpha, beta=beta, refill=refill, density=density, **later)
    if "rule" in later:
        raise InputError("this rests on the paper's model, and takes no rule; use simulate")
    if p is None or p_m is None:
        raise InputError("give p and p_m")
    if unknown := later.keys() - PARAMETERS.keys():
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    values = {name: _checked(name, value) for name, value in given.items() if value is not None}
    if ring := "density" in values:
        values = {name: value for name, value in values.items() if value != "paper"}
    if "bonds" in values:
        values.setdefault("L", values["bonds"].count + (not ring))
    needed = {one.name for one in axes_of(ring) if one.default is None}
    if "L" not in values:
        raise InputError("give L, or the bonds")
    is_misnamed = boundary not in (None, "periodic" if ring else "open")
    if (
        is_misnamed
        or needed - values.keys()
        or not all(PARAMETERS[name].applies(ring) for name in values)
    ):
        raise InputError("give alpha and beta for an open chain, or density alone for a ring")
    if objection := (point := Point.of(values)).objection():
        raise InputError(objection)
    return point


def _checked(name: str, value: Any) -> Any:
    parameter = PARAMETERS[name]
    if not (parameter.words and isinstance(value, str)):
        return parameter.check(name, value)
    if value not in parameter.words:
        raise InputError(f"{name} = {value!r} is not {', '.join(parameter.words)} or a probability")
    return value
