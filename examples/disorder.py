"""Quenched disorder: each bond has a rate of its own, drawn from a uniform law."""


def spread(L, rng, width):
    """The rates of an open chain's L - 1 bonds."""
    return rng.uniform(1 - width, 1, L - 1)
