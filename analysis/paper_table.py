"""The paper's numbers beside ours and the closed forms. `analysis/paper.py` calls this."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gtasep_mpi import Results, analysis, theory
from gtasep_mpi.statistics.estimate import Estimate

PUBLISHED = Path(__file__).parent.parent / "configs/paper/published_values.csv"


class Row(NamedTuple):
    quantity: str
    published: float
    tolerance: float  # the paper's error, or its stated accuracy
    ours: Estimate
    closed_form: float

    @property
    def verdict(self) -> str:
        gap = abs(self.ours.value - self.published)
        if gap <= self.tolerance:
            return "agrees"
        if gap <= self.tolerance + 2 * self.ours.error:
            return "agrees within our error"
        return f"DISAGREES by {gap:.2g}"


def quoted_rows(published: Results) -> Iterator[Row]:
    with PUBLISHED.open() as file:
        for row in csv.DictReader(file):
            name = row["quantity"]
            rates: dict[str, Any] = {key: float(row[key]) for key in ("p", "p_m", "alpha", "beta")}
            point, limit = published.point(L=int(row["L"]), **rates), theory.predict(**rates)
            closed_form = {"current": limit.current, "rho_mid": limit.bulk_density}.get(
                name, math.nan
            )
            ours = Estimate(getattr(point, name), getattr(point, f"{name}_err"))
            yield Row(
                f"{name} at {point}",
                float(row["published"]),
                float(row["tolerance"]),
                ours,
                closed_form,
            )


def fitted_rows(
    triples: dict[float, analysis.Fit], knees: list[analysis.Fit], decay: analysis.Fit
) -> Iterator[Row]:
    for p_m, sigma_c, tolerance, current in (
        (0.6, 0.367544, 1e-6, 0.225148),
        (0.9, 0.41, 0.005, 0.3090),
        (0.99, 0.502, 0.02, 0.4409),
    ):
        fit, limit = triples[p_m], theory.predict(p=0.6, p_m=p_m, alpha=1, beta=1)
        yield Row(
            f"sigma_c at p_m={p_m}, by collapse", sigma_c, tolerance, fit["critical"], limit.sigma_c
        )
        yield Row(
            f"maximal current of the infinite chain at p_m={p_m}",
            current,
            2e-4,
            fit["limit"],
            limit.current,
        )
    corner = theory.triple_point(p=0.6, p_m=0.99)
    for knee, sigma_c, tolerance in zip(knees, (0.503, 0.502), (0.07, 0.05), strict=True):
        yield Row(
            f"{knee.along}_c at p_m=0.99, by parabola and line",
            sigma_c,
            tolerance,
            knee["critical"],
            corner,
        )
    yield Row(
        "alpha_c at p_m=0.99 as in figure 3's caption; ours by collapse",
        0.503,
        0.001,
        triples[0.99]["critical"],
        corner,
    )
    length = theory.predict(p=0.6, p_m=0.99, alpha=0.6, beta=0.25).decay_length
    yield Row("decay length of p_full", 140, 1.4, decay["decay_length"], length)


def table(rows: list[Row], runs: dict[str, Results]) -> Iterator[str]:
    yield "| quantity | published | ours | closed form, infinite chain | verdict |"
    yield "|---|---|---|---|---|"
    for row in rows:
        closed_form = "" if math.isnan(row.closed_form) else f"{row.closed_form:.6g}"
        published = f"{row.published:g} +- {row.tolerance:g}"
        yield f"| {row.quantity} | {published} | {row.ours} | {closed_form} | {row.verdict} |"
    yield (
        "\nThe closed forms are conjectures for p_m other than p. The +- beside a "
        "published value is the"
    )
    yield (
        "paper's error where it gives one, and otherwise the tolerance that its accuracy "
        "and digits allow.\n"
    )
    yield from remarks(runs)


def remarks(runs: dict[str, Results]) -> Iterator[str]:
    dilute = runs["cuts"].point(p_m=0.99, alpha=0.4, beta=0.8)
    yield (
        "- The paper's maximal currents are those of L = 800; compare the rows for that L "
        "and for the infinite chain."
    )
    yield (
        "- Its parabola and line depend on L and on the fitted range, here 0.46 to 0.56; a "
        "collapse removes that bias."
    )
    yield (
        "- Its figure 6 puts alpha = 0.75, beta = 0.5 in the high-density phase. That beta is "
        "above our sigma_c, so the point belongs to the maximal-current phase."
    )
    yield (
        "- It says that the low-density phase has a bulk density below 1/2. At alpha = "
        "0.4, p_m = 0.99, "
        f"rho_mid is {Estimate(dilute.rho_mid, dilute.rho_mid_err)}."
    )
    yield (
        "\n| run | points | not converged | largest error off the coexistence line: "
        "current, density | on it |"
    )
    yield "|---|---|---|---|---|"
    for name, run in runs.items():
        on_line = (run["alpha"] == run["beta"]) & (run["alpha"] < 0.6)
        worst = [
            f"{np.max(run['current_err'][which]):.1e}, {np.max(run['density_err'][which]):.1e}"
            if which.any()
            else ""
            for which in (~on_line, on_line)
        ]
        yield f"| {name} | {len(run)} | {len(run.select(converged=False))} | {' | '.join(worst)} |"
