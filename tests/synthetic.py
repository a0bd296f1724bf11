"""Results with made-up replicas, about made-up laws or the exactly solved chains."""

import functools
import itertools

import numpy as np

from gtasep_mpi.model.catalogue import BUILT_IN
from gtasep_mpi.model.columns import COLUMNS
from gtasep_mpi.model.parameters import OPEN
from gtasep_mpi.results import Details, Results
from gtasep_mpi.statistics.columns import curve_row, point_row, replica_row, widened
from gtasep_mpi.theory import exact

REPLICAS = 32
POINT_ROW, REPLICA_ROW = point_row(BUILT_IN), replica_row(BUILT_IN)
FORMAT_2 = COLUMNS[: COLUMNS.index("stream") + 1]


def synthetic(generator, observable, points):
    """`points` holds (L, beta, true value, standard error). The density is flat unless observed."""
    rows, replicas = (
        blank_rows(len(points)),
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
    _observe(generator, rows, replicas, observable, truth, error)
    details = Details(replicas.__getitem__, lambda n: np.zeros(rows["L"][n] + 1, curve_row(())))
    return Results(rows, np.arange(len(rows)), details, "", True)


def blank_rows(count):
    """Zeros, but for the later parameters' defaults."""
    return widened(np.zeros(count, [(name, POINT_ROW[name]) for name in FORMAT_2]), POINT_ROW)


def _observe(generator, rows, replicas, name, truth, error):
    rows["stream"] = np.arange(len(rows))
    noise = generator.normal(size=replicas.shape[::-1]) * error * np.sqrt(REPLICAS)
    values = replicas[name] = (truth + noise).T
    rows[name] = values.mean(axis=1)
    rows[f"{name}_err"] = values.std(axis=1, ddof=1) / np.sqrt(REPLICAS)


def power_law(exponent, correction):
    sizes = (100, 200, 400, 800, 1600, 3200)
    points = [(L, 0.8, 0.3 + 2 * L**-exponent * (1 + correction / L), 3e-5) for L in sizes]
    return lambda generator: synthetic(generator, "current", points)


def decaying(generator):
    truth = {L: 0.9 * np.exp(-L / 140) for L in (200, 400, 600, 900, 1200)}
    return synthetic(
        generator, "p_full", [(L, 0.25, y, 1e-3 * np.sqrt(y)) for L, y in truth.items()]
    )


_exact = functools.cache(exact)


def solved(generator, p, p_m, L, alpha, beta, error):
    """The true current and density of each point, with noise of `error` and 20 times that."""
    axes = (np.ravel(axis).tolist() for axis in (L, alpha, beta, p, p_m))
    return solved_points(generator, list(itertools.product(*axes)), error)


def solved_points(generator, points, error):
    """`points` holds (L, alpha, beta, p, p_m)."""
    names = ("L", "alpha", "beta", "p", "p_m")
    states = [_exact(**dict(zip(names, point, strict=True))) for point in points]
    rows = blank_rows(len(points))
    replicas = np.zeros((len(points), REPLICAS), REPLICA_ROW)
    rows[["replicas", "converged", "particles"]] = (REPLICAS, True, OPEN)
    for name, column in zip(names, np.transpose(points), strict=True):
        rows[name] = column
    rows["refill"] = np.minimum(1, rows["alpha"] * rows["p_m"] / rows["p"])
    for name in ("current", "density", "rho_first", "rho_mid", "rho_last"):
        truth = np.array([getattr(state, name) for state in states])
        _observe(generator, rows, replicas, name, truth, error * (1 if name == "current" else 20))

    def curves(number):
        table = np.zeros(points[number][0] + 1, curve_row(()))
        table["profile"][1:], table["profile_err"] = states[number].profile, 20 * error
        return table

    return Results(rows, np.arange(len(rows)), Details(replicas.__getitem__, curves), "", True)


def continuous_cut(generator):
    betas = np.linspace(0.29, 0.45, 9)
    return solved(generator, 0.6, 0.6, (100, 200, 400, 800), 1, betas, 3e-5)


def first_order_cut(generator):
    betas = np.linspace(0.2212, 0.2812, 16)
    return solved(generator, 0.6, 0, (50, 100, 200), 0.25, betas, 5e-5)
