"""Draw the phases of a grid in alpha and beta, as the data classify them.

python analysis/phase_diagram.py FILE L=200
"""

import sys

import matplotlib.pyplot as plt

import gtasep_mpi
from gtasep_mpi import analysis

if len(sys.argv) < 2:
    sys.exit(__doc__)
chosen = {name: float(value) for name, value in (word.split("=") for word in sys.argv[2:])}

figure, axes = plt.subplots(layout="constrained")
analysis.plot_phase_diagram(gtasep_mpi.load(sys.argv[1]).select(**chosen), axes)
figure.savefig("phase_diagram.pdf")
print("Wrote phase_diagram.pdf")
