"""`gtasep run --dry-run`: check a config and forecast its cost, without running it."""

from __future__ import annotations

from collections.abc import Iterator

from gtasep_mpi.config.sweep import Sweep
from gtasep_mpi.model.known import known_of
from gtasep_mpi.run.continuing import work_for
from gtasep_mpi.run.forecast import Forecast, forecast
from gtasep_mpi.storage.workspace import Workspace
from gtasep_mpi.theory import triple_point

_MUCH = 1.8


def print_forecast(sweep: Sweep, workspace: Workspace, same_code: bool) -> None:
    sweep, contents = work_for(sweep, workspace, same_code)
    cost = forecast(contents.plan(sweep))
    peak = cost.file_bytes + cost.journal_bytes
    peak += workspace.file.stat().st_size if contents.written else 0
    hours = f"{cost.least_core_seconds / 3600:.3g}"
    if cost.most_core_seconds > cost.least_core_seconds:
        hours += f" to {cost.most_core_seconds / 3600:.3g}, as the points decide"
    so_far = ", before refinement" if sweep.refine else ""
    lines = {
        "points": f"{cost.points}, {cost.unfinished} to do{so_far}",
        "core-hours": f"{hours} (estimated from a short run on this core)",
        "useful ranks": f"at most {cost.useful_ranks}",
        "disk": f"about {_size(peak)} at the peak: {_size(cost.file_bytes)} "
        f"for {workspace.output}, and {_size(cost.journal_bytes)} of journals",
        "memory": f"about {_size(cost.rank_bytes)} a rank of one thread, "
        f"and {_size(cost.index_bytes)} more on rank 0",
    }
    for name, text in lines.items():
        print(f"{name + ':':13} {text}")
    # The keys that it suggests cannot change once there is stored work.
    if sweep.method.catalogue.kind.has_stationary_means and not contents.work():
        for saving in _savings(sweep, cost):
            print(f"{'cheaper:':13} {saving}")


def _size(count: float) -> str:
    return f"{count / 1e6:.3g} MB" if count < 1e9 else f"{count / 1e9:.1f} GB"


def _is_made_of_cuts(sweep: Sweep) -> bool:
    """Whether a sweep has several sizes and is no grid, and so is probably meant for a fit.

    Shared noise would make such a fit less sharp.
    """
    rates = {(point.alpha, point.beta) for point in sweep.efforts}
    alphas, betas = map(set, zip(*rates, strict=True))
    return len({point.L for point in sweep.efforts}) > 1 and len(rates) <= len(alphas) + len(betas)


def _savings(sweep: Sweep, cost: Forecast) -> Iterator[str]:
    if cost.gain_from_sharing > _MUCH and not _is_made_of_cuts(sweep):
        yield (
            f"`noise: shared` would be about {cost.gain_from_sharing:.0f} times as fast, "
            "though a critical value would be no cheaper"
        )
    if not sweep.method.controlled:
        chains = [
            point
            for point in sweep.efforts
            if known_of(point).has_closed_forms and not point.is_ring
        ]
        limited = sum(
            0 < min(x.alpha, x.beta) < 0.9 * triple_point(p=x.p, p_m=x.p_m) for x in chains
        )
        if 3 * limited > len(sweep.efforts):
            yield (
                f"`estimator: controlled` would shrink the current's error several times at "
                f"the {limited} points where an end limits it"
            )
