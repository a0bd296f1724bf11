"""The manual's pictures of two runs: python analysis/pictures.py results docs"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from gtasep_mpi import analysis, load

if len(sys.argv) != 3:
    sys.exit(__doc__)
results, docs = map(Path, sys.argv[1:])

step = load(results / "step.h5")
figure = Figure(figsize=(10, 4.6), layout="constrained")
left, right = figure.subplots(1, 2)
analysis.plot_in_time(step, "integrated_current_variance", left)
analysis.plot_scaled_distribution(step.select(t=[128, 512, 2048]), ax=right, law="GUE")
figure.savefig(docs / "step.png", dpi=90)

fit = analysis.collapse(load(results / "percolation.h5"), "density", along="p", size="t")
figure = Figure(figsize=(13, 4.8), layout="constrained")
plots = (analysis.plot_fit, analysis.plot_crossings, analysis.plot_slopes)
for plot, ax in zip(plots, figure.subplots(1, 3), strict=True):
    plot(fit, ax)
figure.savefig(docs / "percolation.png", dpi=80)
