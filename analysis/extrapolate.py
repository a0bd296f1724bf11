"""Take one point to infinite length: the current, and the decay of p_full.

python analysis/extrapolate.py FILE alpha=1 beta=0.8
"""

import sys

import matplotlib.pyplot as plt

import gtasep_mpi
from gtasep_mpi import analysis

if len(sys.argv) < 2:
    sys.exit(__doc__)
chosen = {name: float(value) for name, value in (word.split("=") for word in sys.argv[2:])}
series = gtasep_mpi.load(sys.argv[1]).select(**chosen)

for method in (analysis.extrapolate, analysis.decay):
    try:
        fit = method(series)
    except gtasep_mpi.InputError as error:
        print(error)
        continue
    print(fit)
    figure, axes = plt.subplots(layout="constrained")
    analysis.plot_fit(fit, axes)
    figure.savefig(f"{fit.kind}.pdf")
    print(f"Wrote {fit.kind}.pdf")
