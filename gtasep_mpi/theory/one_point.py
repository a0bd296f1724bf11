"""The exact answer at one point, for a caller in Python."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.parameters import checked_point
from gtasep_mpi.theory.finite_chain import ExactState, objection_to, solve
from gtasep_mpi.theory.sweeps import exact_states
from gtasep_mpi.user_code.functions import arguments_of
from gtasep_mpi.user_code.marks import Function

_OF_THE_GENERAL_SOLVER = ("current_at", "correlations")
_OF_A_RUN = ("replicas", "warmup", "steps", "measure_every", "target_error", "max_steps")


def exact(
    *,
    p: float | None = None,
    p_m: float | None = None,
    L: int | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    density: float | None = None,
    refill: str | float = "paper",
    observables: Sequence[Function] = (),
    moves: Any = None,
    counts: Any = None,
    rule: Any = None,
    start: Any = None,
    t: float | None = None,
    tilt: float | None = None,
    tilted: str | None = None,
    **more: Any,
) -> ExactState:
    """Solve a finite system: its stationary state, its state at a time, or that under a tilt.

    The stationary state of the paper's model may have any L on a ring, and at p_m = p or p_m = 0.
    Other open chains may have up to 22 sites. Where the bonds differ, so may all open chains, and
    rings may have up to 14. All else needs a short chain, and a refusal says how short.

    Args:
        p, p_m, L, alpha, beta, refill: As in a config.
        density: In place of alpha and beta, for a ring.
        observables: Your own, which become attributes too. The paper's open chains may then have
            up to 22 sites, and its rings up to 14.
        moves, counts, rule: A table of moves or a Boolean rule, as for `simulate`.
        start, t: The start, as for `simulate`, and the number of steps since then.
        tilt, tilted: The tilt of the generating function, and the count that it weights
            ("current").
        **more: The parameters of your model, and `boundary`, `p_defect`, `bonds`, `current_at`,
            `correlations` and the other keys of a config that describe a chain.

    Returns:
        The columns and curves that a run would give, good to about 1e-10. Under a tilt they are
        those of the tilted ensemble, with `generating_function` and `rate_function`.

    Example:
        >>> round(theory.exact(p=0.6, p_m=0.9, L=2, alpha=0.3, beta=0.7).current, 8)
        0.28873515
    """
    general = {"moves": moves, "counts": counts, "rule": rule, "start": start, "t": t}
    general |= {"tilt": tilt, "tilted": tilted}
    given = (*general.values(), *map(more.get, _OF_THE_GENERAL_SOLVER))
    if all(x is None for x in given) and not callable(more.get("bonds")):
        point = checked_point(p, p_m, L, alpha, beta, refill, density, **more)
        if objection := objection_to(point, bool(observables)):
            raise InputError(objection)
        return solve(point, observables)
    keys: dict[str, Any] = {
        "p": p,
        "p_m": p_m,
        "L": L,
        "alpha": alpha,
        "beta": beta,
        "density": density,
    }
    keys |= general | more
    keys |= {"observables": observables, "refill": None if refill == "paper" else refill}
    if unused := more.keys() & _OF_A_RUN:
        raise InputError(f"{min(unused)} says how long to simulate, and this simulates nothing")
    if t is not None and not (callable(rule) and "t" in arguments_of(rule)):
        keys |= {"t": None, "times": t or [0, 1]}  # A run needs a time above 0.
    sweep = sweep_from(keys)
    point, *others = sweep.efforts
    if others or (t != 0 and sweep.efforts[point].rows > 1):
        raise InputError("give one value for each parameter; `gtasep exact` solves a sweep")
    return next(exact_states(sweep))[1]
