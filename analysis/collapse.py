"""Collapse a cut through a transition, at several lengths.

python analysis/collapse.py FILE [NAME=VALUE ...]
"""

import sys

import matplotlib.pyplot as plt

import gtasep_mpi
from gtasep_mpi import analysis

if len(sys.argv) < 2:
    sys.exit(__doc__)
chosen = {name: float(value) for name, value in (word.split("=") for word in sys.argv[2:])}

try:
    fit = analysis.collapse(gtasep_mpi.load(sys.argv[1]).select(**chosen))
except gtasep_mpi.InputError as error:
    sys.exit(str(error))
print(fit)
figure, axes = plt.subplots(layout="constrained")
analysis.plot_fit(fit, axes)
figure.savefig("collapse.pdf")
print("Wrote collapse.pdf")
