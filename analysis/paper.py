"""Redraw the eight figures of arXiv:1811.12747 from the results of configs/paper/.

python analysis/paper.py results/paper
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from paper_table import fitted_rows, quoted_rows, table

from gtasep_mpi import analysis, experiments, load
from gtasep_mpi.analysis.plots.canvas import legend_below

if len(sys.argv) != 2:
    sys.exit(__doc__)
folder = Path(sys.argv[1])
names = ("published", "phases", "cuts", "decay", "profiles", "triple")
runs = {name: load(folder / f"{name}.h5") for name in names}
cuts, phases = runs["cuts"], runs["phases"]

triples = {p_m: analysis.collapse(runs["triple"].select(p_m=p_m)) for p_m in (0.6, 0.9, 0.99)}
near = np.linspace(0.46, 0.56, 21)
knees = [
    analysis.parabola_and_line(cuts.select(p_m=0.99, alpha=near, beta=0.8)),
    analysis.parabola_and_line(cuts.select(p_m=0.99, alpha=0.8, beta=near)),
]
pooled = load([folder / "published.h5", folder / "decay.h5"])
decay = analysis.decay(pooled.select(alpha=0.6, beta=0.25))


@contextmanager
def figure(number: int, panels: int = 1) -> Iterator[Any]:
    drawing = Figure(figsize=(5.6 * panels, 5.6), layout="constrained")
    yield drawing.subplots(1, panels)
    for suffix in ("pdf", "png"):
        drawing.savefig(folder / f"figure{number}.{suffix}", dpi=150)
        drawing.set_layout_engine("none")  # Laid out once.


def mark_triple_point(ax: Any, p_m: float, colour: str) -> None:
    found = triples[p_m]["critical"]
    ax.axvline(found.value, color=colour, linestyle=":", label=f"collapse at p_m = {p_m}: {found}")
    legend_below(ax)


with figure(1, 2) as axes:
    for ax, p_m in zip(axes, (0.6, 1.0), strict=True):
        analysis.plot_phase_diagram(phases.select(p_m=p_m), ax)

with figure(2, 2) as axes:
    for ax, observable in zip(axes, ("current", "rho_mid"), strict=True):
        analysis.plot_cut(cuts.select(L=800), "alpha", observable, ax)
        mark_triple_point(ax, 0.6, "C0")
        mark_triple_point(ax, 0.9, "C1")

with figure(3, 2) as axes:
    for ax, knee, held in zip(axes, knees, ("beta", "alpha"), strict=True):
        analysis.plot_cut(cuts.select(L=1600, **{held: 0.8}), knee.along, "current", ax)
        ax.axvline(
            knee["critical"].value,
            color="C3",
            linewidth=0.8,
            label=f"parabola and line: {knee['critical']}",
        )
        mark_triple_point(ax, 0.99, "C2")

with figure(4, 2) as axes:
    for ax, curve in zip(axes, ("clusters", "largest_cluster"), strict=True):
        analysis.plot_distribution(runs["decay"].select(L=[200, 400, 800]), curve, ax)

with figure(5) as ax:
    analysis.plot_fit(decay, ax)

with figure(6) as ax:
    analysis.plot_profiles(runs["profiles"], ax)
    for line, point in zip(ax.lines, runs["profiles"], strict=True):
        line.set_label(f"{line.get_label()}: J = {point.current:.4f}")
    ax.set_ylim(0, 1.02)
    legend_below(ax)

with figure(7) as ax:
    analysis.plot_phase_diagram(phases.select(p_m=0.99), ax)
    patches = ax.get_legend().get_patches()
    for (p_m, fit), colour in zip(triples.items(), ("C3", "C4", "C5"), strict=True):
        corner, name = fit["critical"].value, f"p_m = {p_m}: {fit['critical']}"
        ax.plot([corner, corner, 1.1], [1.1, corner, corner], colour, linewidth=0.8, label=name)
    legend_below(ax, patches)

with figure(8, 2) as axes:
    for ax, (alpha, beta) in zip(axes, ((0.25, 0.4), (0.4, 0.25)), strict=True):
        picture = experiments.space_time(
            p=0.6, p_m=0.99, L=400, alpha=alpha, beta=beta, steps=400, warmup=100_000
        )
        analysis.plot_space_time(picture, ax).set_title(rf"$\alpha$ = {alpha}, $\beta$ = {beta}")

rows = [*quoted_rows(pooled), *fitted_rows(triples, knees, decay)]
text = "\n".join(table(rows, runs)) + "\n"
(folder / "table.md").write_text(text)
print(f"{text}\nWrote table.md and figure1 to figure8, as PDF and PNG, in {folder}.")
