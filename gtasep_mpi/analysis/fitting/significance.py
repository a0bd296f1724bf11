"""How much evidence a decision needs."""

from scipy import special

# In standard errors. A bound is the tightest of some hundred comparisons, any of which could err.
SURE = 3.5
# In standard errors, for a single comparison.
CLEARLY = 3.0

# Goodness of fit, as p values. A right form falls below the first once in 20 fits, which costs only
# a narrower window. Below the second, a fit is rejected.
ADEQUATE_FIT = 0.05
POOR_FIT = 0.01

# A fit whose chi squared is this much higher than another's is 20 times less likely.
RULED_OUT = 6.0


def by_student(errors: float, freedom: int) -> float:
    """The number of estimated errors that is as rare as this many true ones, by Student's law."""
    return float(special.stdtrit(freedom, special.ndtr(errors)))
