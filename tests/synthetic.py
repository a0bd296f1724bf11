"""Results with made-up replicas. None of these forms lies in the basis that a collapse uses."""

import numpy as np

from gtasep_mpi.model import OPEN
from gtasep_mpi.results import Details, Results
from gtasep_mpi.statistics.tables import POINT_ROW, REPLICA_ROW

REPLICAS = 32


def synthetic(generator, observable, points):
    """`points` holds (L, beta, true value, standard error). The density is flat unless observed."""
    rows, replicas = (
        np.zeros(len(points), POINT_ROW),
        np.zeros((len(points), REPLICAS), REPLICA_ROW),
    )
    rows[["p", "p_m", "alpha", "replicas", "converged", "particles"]] = (
        0.6,
        0.9,
        1,
        REPLICAS,
        True,
        OPEN,
    )
    rows["L"], rows["beta"], truth, error = np.transpose(points)
    rows["density"], rows["density_err"] = 1 - rows["beta"], 1e-3
    noise = generator.normal(size=replicas.shape) * np.sqrt(REPLICAS)
    values = replicas[observable] = truth[:, None] + error[:, None] * noise
    rows[observable] = values.mean(axis=1)
    rows[f"{observable}_err"] = values.std(axis=1, ddof=1) / np.sqrt(REPLICAS)
    return Results(rows, np.arange(len(rows)), Details(replicas.__getitem__, None), "", True)


def power_law(exponent, correction):
    sizes = (100, 200, 400, 800, 1600, 3200)
    points = [(L, 0.8, 0.3 + 2 * L**-exponent * (1 + correction / L), 3e-5) for L in sizes]
    return lambda generator: synthetic(generator, "current", points)


def decaying(generator):
    truth = {L: 0.9 * np.exp(-L / 140) for L in (200, 400, 600, 900, 1200)}
    return synthetic(
        generator, "p_full", [(L, 0.25, y, 1e-3 * np.sqrt(y)) for L, y in truth.items()]
    )


def continuous_cut(generator):
    points = []
    for L in (200, 400, 800, 1600):
        for beta in np.linspace(0.33, 0.49, 15):
            x = (beta - 0.413) * np.sqrt(L)
            shape = 0.6 - 0.7 * np.logaddexp(0, -2 * x) ** 2
            points.append((L, beta, 0.3 + shape / L * (1 + (0.8 * x - 1) / np.sqrt(L)), 3e-5))
    return synthetic(generator, "current", points)


def first_order_cut(generator):
    points = []
    for L in (50, 100, 200, 400):
        for beta in 0.25 + np.linspace(-2.4, 2.8, 14) / L:
            x = 2 * (beta - 0.2503) * L
            wall = 1 / np.tanh(x) - 1 / x
            points.append((L, beta, 0.67 - 0.25 * wall + (0.5 - 0.2 * x) / L, 1e-3))
    return synthetic(generator, "density", points)
