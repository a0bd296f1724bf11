"""Draw the README's picture from the results of `make paper`.

python analysis/overview.py results/paper/phases.h5 docs/overview.png
"""

import sys

from matplotlib.figure import Figure

from gtasep_mpi import analysis, experiments, load

if len(sys.argv) != 3:
    sys.exit(__doc__)
figure = Figure(figsize=(10, 5), layout="constrained")
left, right = figure.subplots(1, 2)
analysis.plot_phase_diagram(load(sys.argv[1]).select(p_m=0.99), left)
picture = experiments.space_time(
    p=0.6, p_m=0.99, L=400, alpha=0.25, beta=0.4, steps=400, warmup=100_000
)
analysis.plot_space_time(picture, right).set_title(r"$\alpha$ = 0.25, $\beta$ = 0.4")
figure.savefig(sys.argv[2], dpi=100)
