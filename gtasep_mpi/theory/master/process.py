"""The configurations that some starts can reach, and the jumps between them as sparse matrices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel.vector import Words
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.stepping.transitions import Jumps, TooManyJumps, Transitions
from gtasep_mpi.waiting import progress_bar

Matrix = Any  # one of SciPy's sparse arrays

MOST_CONFIGURATIONS = 1 << 20
MOST_NUMBERS = 8e7  # in all jumps, each of which has three and its counts
_JUMPS_A_CALL = 1 << 17


@dataclass(frozen=True)
class Process:
    """A Markov process. Its configurations are numbered in the order of their codes."""

    transitions: Transitions
    codes: Words
    jumps: Jumps  # Its targets are numbers too.

    @classmethod
    def reached_from(cls, starts: Words, transitions: Transitions) -> Process:
        """The process on all configurations that these codes lead to."""
        known, parts, numbers = np.unique(starts), list[Jumps](), 0
        new = known
        with progress_bar(None, "configurations found") as bar:
            while len(new):
                first = len(parts)
                for part in jumps_in_parts(transitions, new, bar):
                    parts.append(part._replace(sources=new[part.sources]))
                    numbers += numbers_in(part)
                    if numbers > 2 * MOST_NUMBERS or len(known) > 2 * MOST_CONFIGURATIONS:
                        raise too_long(transitions)
                reached = np.unique(np.concatenate([part.targets for part in parts[first:]]))
                new = np.setdiff1d(reached, known, assume_unique=True)
                known = np.sort(np.concatenate([known, new]), kind="stable")
        for index, part in enumerate(parts):
            sources, targets = (np.searchsorted(known, codes) for codes in part[:2])
            parts[index] = part._replace(sources=sources, targets=targets)
        return cls(transitions, known, Jumps.joined(parts))

    @property
    def size(self) -> int:
        return len(self.codes)

    @property
    def is_continuous(self) -> bool:
        return self.transitions.is_continuous

    def matrix(self, factors: Floats) -> Matrix:
        """The sums of the jumps' weights times these factors, as `[source, target]`."""
        kept = np.flatnonzero(factors)
        # A product with the matrix waits for memory, so narrow indices make it faster.
        ends = tuple(numbers[kept].astype(np.int32) for numbers in self.jumps[:2])
        return sparse.csr_array((self.jumps.weights[kept] * factors[kept], ends), (self.size,) * 2)

    @cached_property
    def generator(self) -> Matrix:
        """The matrix of rates, or that of one step less the identity. Each row adds up to 0."""
        moving = self.matrix(self.jumps.sources != self.jumps.targets)
        # The diagonal is summed from the rest, lest small rates be lost beside 1.
        return moving - self.diagonal(moving.sum(axis=1))

    @staticmethod
    def diagonal(entries: ArrayLike) -> Matrix:
        return sparse.diags_array(np.asarray(entries, float), format="csr")

    def in_the_long_run(self) -> Process:
        """The process on the configurations in which every history ends up.

        It raises if there are several such sets, each of which has its own stationary state.
        """
        count, classes = connected_components(self.generator, connection="strong")
        before, after = classes[self.jumps.sources], classes[self.jumps.targets]
        closed = np.setdiff1d(np.arange(count), before[before != after])
        if len(closed) > 1:
            examples = (self.shown(np.flatnonzero(classes == one)[0]) for one in closed[:2])
            raise InputError(
                f"the stationary state at {self.transitions.point} is not unique: the starts lead "
                f"to {len(closed)} stationary states, such as those with the configurations "
                f"{' and '.join(examples)}. Give a start that leads to one, or ask for given times"
            )
        if count == 1:
            return self
        is_kept = classes == closed[0]
        number, kept = np.cumsum(is_kept) - 1, self.jumps.where(is_kept[self.jumps.sources])
        jumps = kept._replace(sources=number[kept.sources], targets=number[kept.targets])
        return Process(self.transitions, self.codes[is_kept], jumps)

    def shown(self, number: int) -> str:
        """A configuration as the digits of its sites, from site 1 on."""
        digits = self.transitions.digits_of(self.codes[[number]])[0]
        return (" " if self.transitions.radix > 10 else "").join(map(str, digits))


def jumps_in_parts(transitions: Transitions, codes: Words, bar: Any) -> Iterator[Jumps]:
    """The jumps out of these configurations, in parts that suit the memory and the cache."""
    first, length = 0, 256 if transitions.is_continuous else 16
    while first < len(codes):
        some = codes[first : first + length]
        try:
            part = transitions.jumps(some)
        except TooManyJumps:
            if length == 1:
                raise too_long(transitions) from None
            length = max(1, length // 8)
            continue
        yield part._replace(sources=part.sources + first)
        bar.update(len(some))
        first += len(some)
        length = int(np.clip(length * _JUMPS_A_CALL / (len(part.sources) + 1), 1, 16 * length))


def numbers_in(jumps: Jumps) -> int:
    return 3 * len(jumps.sources) + jumps.counts.size


def too_long(transitions: Transitions) -> InputError:
    return InputError(
        f"L = {transitions.point.L} is too long for the exact solver: the chain at "
        f"{transitions.point} has too many transitions"
    )
