"""A fit as the page shows it: its text, and the plots from which it can be judged."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from gtasep_mpi.analysis.closed_forms import beside
from gtasep_mpi.analysis.fitting.fit import DRIFT, FREE_COLLAPSE, POWER_LAW, Fit
from gtasep_mpi.analysis.plots import fits as fit_plots
from gtasep_mpi.analysis.plots.fitted_rows import critical_name
from gtasep_mpi.analysis.report import answers
from gtasep_mpi.analysis.report.choosing import spread
from gtasep_mpi.analysis.report.figures import Plot
from gtasep_mpi.analysis.report.gallery import own_scalars
from gtasep_mpi.analysis.slices import at_values, label
from gtasep_mpi.analysis.tasep.answers import Ground
from gtasep_mpi.analysis.tasep.ring import Ring
from gtasep_mpi.analysis.tasep.sweep_analysis import SweepAnalysis
from gtasep_mpi.analysis.tasep.transitions import FIRST_ORDER, Transition

# How many get plots. Cuts across the first-order line all look alike, and so do decays.
_MOST_DRAWN, _MOST_ALIKE = 6, 4


class Card(NamedTuple):
    of: object  # what an answer in the summary can rest on
    text: str
    is_doubtful: bool = False
    plots: Sequence[Plot] = ()


def cards_behind(analysis: SweepAnalysis) -> Iterator[Card]:
    """A card for each fit or cut that an answer of the summary rests on."""
    grounds = [ground for ground, _ in analysis.grounds]
    alike: list[list[Ground]] = [
        [one for one in grounds if isinstance(one, Transition) and one.kind == FIRST_ORDER],
        [one for one in grounds if isinstance(one, Fit) and one.kind == "decay"],
    ]
    are_alike = {id(one) for some in alike for one in some}
    drawn = {id(one) for some in alike for one in spread(some, _MOST_ALIKE)}
    for kind in (Transition, Ring, Fit):
        others = [one for one in grounds if isinstance(one, kind) and id(one) not in are_alike]
        drawn |= set(map(id, spread(others, _MOST_DRAWN)))
    for ground, fit in analysis.grounds:
        text = text_of(fit) if fit else _of_a_bracket(ground)
        shown = list(_plots_of(ground, fit)) if id(ground) in drawn else []
        yield Card(ground, text, bool(fit and fit.warnings), shown)


def cards_of(fits: Sequence[Fit]) -> Iterator[Card]:
    drawn = set(map(id, spread(list(fits), _MOST_DRAWN)))
    for fit in fits:
        shown = list(_plots_of(fit, fit)) if id(fit) in drawn else []
        yield Card(fit, text_of(fit), bool(fit.warnings), shown)


def text_of(fit: Fit) -> str:
    """A fit in words that cannot be taken for a parameter, which may well be called p."""
    return fit._text(critical_name(fit), "p-value") + beside(fit)


def _of_a_bracket(ground: Ground) -> str:
    if isinstance(ground, Ring):
        return (
            f"bracket: current against density at {label(ground.at)}\n"
            "  there is no fit; the bracket assumes only that the current is concave"
        )
    assert isinstance(ground, Transition)
    cut = ground.cut
    return (
        f"bracket: current against {cut.along} at {label(cut.at)}\n"
        f"  there is no fit; the bracket comes from comparing the {len(cut.values)} values of the "
        f"cut; L = {', '.join(map(str, cut.sizes))}"
    )


def _plots_of(ground: Ground, fit: Fit | None) -> Iterator[Plot]:
    if isinstance(ground, Ring):
        title = f"fundamental diagram at {label(ground.at)}"
        yield Plot(title, partial(answers.plot_fundamental_diagram, ground))
        return
    if isinstance(ground, Transition):
        for observable in ("current", "rho_mid", *own_scalars(ground.cut.points)):
            title = f"{observable} against {ground.cut.along} at {label(ground.cut.at)}"
            yield Plot(title, partial(answers.plot_transition, ground, observable))
    if not fit or fit.kind == DRIFT:  # That form has a limit of its own at each value.
        return
    # The built-in model has such a fit along each of its two rates.
    along = f" along {fit.along}" if isinstance(ground, Transition) else ""
    of = f"of {fit.observable}{along}{at_values(fit.at)}"
    is_named = fit.kind.endswith(fit.observable)  # as the maximal current is
    title = f"{fit.kind}{at_values(fit.at)}" if is_named else f"{fit.kind} {of}"
    yield Plot(title, partial(fit_plots.plot_fit, fit))
    if fit.kind == FREE_COLLAPSE:
        yield Plot(f"crossing {of}", partial(fit_plots.plot_crossings, fit))
    if fit.kind in (FREE_COLLAPSE, POWER_LAW):
        yield Plot(f"local slopes {of}", partial(fit_plots.plot_slopes, fit))
