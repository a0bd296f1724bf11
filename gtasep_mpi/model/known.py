"""What is known of a point. Whatever rests on some physics asks here, and the default is no.

A user's rule and a new parameter are not listed below. A point that uses one is simulated and gets
its error bars, but no shortcut, closed form or named transition until someone has checked that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from gtasep_mpi.model.forms import FORMS
from gtasep_mpi.model.parameters import LATER, REFILL_RULES, Point
from gtasep_mpi.model.rule_point import RulePoint

# These only change the probability with which a particle crosses a bond.
_BOND_PARAMETERS = {"p_defect", "defect_at", "defect_density", "realization", "bonds"}


class Known(NamedTuple):
    # Alpha, beta and p_m mean what the paper says, and so do its clusters and gaps.
    follows_the_papers_rules: bool = False
    # Particles enter and leave only at the ends, as the control variates assume.
    conserves_particles: bool = False
    # The kernel can drive it and its neighbours in a sweep with the same random bits.
    can_share_noise: bool = False
    # The exact solver follows its rules, on a chain that is short enough.
    can_be_solved: bool = False
    # Its bulk is that of the solved ring, on which the forms of `theory` rest.
    has_closed_forms: bool = False
    # Its transitions are those of the ordinary TASEP, which the fits and the phases' names assume.
    has_scaling_form: bool = False
    # The current's approach to its plateau has a checked shape along alpha, as it has along beta.
    has_the_papers_entrance: bool = False
    # Its entrance can carry the maximal current, so alpha_c exists. A fixed refill may not.
    has_an_alpha_c: bool = False
    # The state has relaxed once the current, the density and the number of clusters have.
    relaxes_as_a_whole: bool = False


def known_of(point: Point) -> Known:
    if point.has_only_first_parameters:
        papers_refill = min(1.0, point.alpha * point.p_m / point.p)
        return Known(
            follows_the_papers_rules=True,
            conserves_particles=True,
            can_share_noise=True,
            can_be_solved=True,
            has_closed_forms=True,
            has_scaling_form=True,
            has_the_papers_entrance=math.isclose(point.refill, papers_refill),
            has_an_alpha_c=point.refill_rule in REFILL_RULES.values(),
            relaxes_as_a_whole=True,
        )
    if point.stated(LATER).keys() <= _BOND_PARAMETERS:
        return Known(
            follows_the_papers_rules=True,
            conserves_particles=True,
            can_share_noise=True,
            can_be_solved=True,
        )
    if isinstance(point, RulePoint):
        form = FORMS[point.kind]
        return Known(can_share_noise=form.can_share_noise, can_be_solved=form.can_be_solved)
    return Known()
