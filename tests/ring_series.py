"""The generating function of the paper's model on any ring, sharing no code with the program.

Derbyshev, Povolotsky and Priezzhev (arXiv:1410.2874) give the tilt for each hop and the generating
function as two power series in one variable.
"""

import functools
import math
from decimal import Decimal, localcontext

import numpy as np
from scipy.optimize import brentq

TERMS = 30


def _terms(n, sites, particles, nu, p_m):
    """The coefficient of the n-th power in each series."""
    a, b, c = 1 - n * particles, 1 - n * (sites - particles), 1 - n * sites
    gauss = appell = power = inner = of_gauss = of_appell = Decimal(1)
    for k in range(-a):
        power *= nu * (b + k) / (k + 1)
        inner = p_m * inner + power
        of_gauss, of_appell = of_gauss * (a + k) / (c + k), of_appell * (a + k) / (c + 1 + k)
        gauss, appell = gauss + of_gauss * power, appell + of_appell * inner
    tilt = -(1 - nu) / particles * math.comb(n * sites - 1, n * particles - 1) * gauss / n
    return tilt, -(p_m - nu) * math.comb(n * sites - 2, n * particles - 1) * appell / n


@functools.cache
def _series(p, p_m, sites, particles):
    """Both series in a variable w, in which they converge on the whole plane but for their cut.

    The first variable is 4 w / (1 + w)^2 times its radius of convergence.
    """
    with localcontext(prec=60 + TERMS * sites // 2):
        p, p_m = Decimal(str(p)), Decimal(str(p_m))
        nu = (p_m - p) / (1 - p)
        terms = [_terms(n, sites, particles, nu, p_m) for n in range(1, TERMS + 1)]
        # The terms fall as n^(-3/2) radius^(-n).
        radius = terms[-2][0] / terms[-1][0] * Decimal(((TERMS - 1) / TERMS) ** 1.5)
        found = np.zeros((TERMS + 1, 2))
        for m in range(1, TERMS + 1):
            for which in range(2):
                found[m, which] = sum(
                    own[which] * (4 * radius) ** n * (-1) ** (m - n) * math.comb(m + n - 1, m - n)
                    for n, own in enumerate(terms[:m], start=1)
                )
    return [np.polynomial.Polynomial(own) for own in found.T]


def generating_function(p, p_m, sites, particles, tilt):
    """Its value, and its slope, at this tilt for one bond."""
    of_a_hop, value = _series(p, p_m, sites, particles)
    w = brentq(lambda w: sites * of_a_hop(w) - tilt, -0.65, 0.65, xtol=1e-15)
    return value(w), value.deriv()(w) / (sites * of_a_hop.deriv()(w))


def mean_and_variance(p, p_m, sites, particles):
    """The generating function's first two derivatives at a tilt of 0."""
    of_a_hop, value = _series(p, p_m, sites, particles)
    (first, second), mean = sites * of_a_hop.coef[1:3], value.coef[1] / (sites * of_a_hop.coef[1])
    return mean, 2 * (value.coef[2] - mean * second) / first**2
