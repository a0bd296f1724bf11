"""Bond directed percolation: a wet site wets each of the two below it with probability p."""

from gtasep_mpi import boolean_rule


@boolean_rule
def percolation(occupation, chain, p):
    """One row of the tilted square lattice."""
    wet = (occupation & chain.coin(p)) | (occupation.ahead() & chain.coin(p))
    return wet, wet
