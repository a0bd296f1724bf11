"""Made-up tables of a transition at K = 0.44, with the exponent 1."""

import numpy as np

CRITICAL = 0.44


def _grid(sizes, count):
    sites, couplings = np.meshgrid(sizes, np.linspace(0.38, 0.49, count), indexing="ij")
    return sites.ravel(), couplings.ravel()


def _with_noise(sites, couplings, name, values, errors, seed):
    noisy = values + np.random.default_rng(seed).normal(0, errors)
    return {"L": sites, "K": couplings, name: noisy, f"{name}_err": errors}


def binder_table(sizes=(8, 16, 32, 64), logarithm=0.0, amplitude=0.0, error=1e-3, seed=0):
    """A crossing. Its scaling variable can have a power of ln L, and its values a term in 1 / L."""
    sites, couplings = _grid(sizes, 11)
    u = (couplings - CRITICAL) * sites * (np.log(sites) / 3) ** logarithm
    values = (0.4 + 0.25 * np.tanh(u - 0.2)) * (1 + amplitude / sites)
    return _with_noise(sites, couplings, "binder", values, np.full(len(u), error), seed)


def susceptibility_table(seed=0):
    """A peak that grows as L^1.75, with errors of 1% on one side and 10% on the other."""
    sites, couplings = _grid((32, 64, 128), 23)
    u = (couplings - CRITICAL) * sites
    values = sites**1.75 * (1 + ((u + 0.4) * np.where(u > -0.4, 3, 1.2)) ** 2) ** -0.875
    return _with_noise(sites, couplings, "chi", values, values * np.where(u < -1, 0.01, 0.1), seed)
