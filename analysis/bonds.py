"""The pictures of docs/bonds.md, from the results of the two configs.

python analysis/bonds.py SLOW_BOND_FILE DISORDER_FILE
"""

import sys

import matplotlib.pyplot as plt

from gtasep_mpi import analysis, load

if len(sys.argv) != 3:
    sys.exit(__doc__)
slow, disorder = load(sys.argv[1]).select(alpha=0.9), load(sys.argv[2])
road = disorder.select(L=200, realization=0, alpha=[0.1, 0.3])
pictures = {
    "slow_bond": (slow, "p_defect", slow.select(L=400, p_defect=[0.2, 0.4, 0.55])),
    "disorder": (disorder.averaged(), "alpha", road),
}
for name, (cut, along, profiles) in pictures.items():
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    analysis.plot_cut(cut, along, ax=left)
    analysis.plot_profiles(profiles, right)
    figure.savefig(f"{name}.png", dpi=85)
    print(f"Wrote {name}.png")
