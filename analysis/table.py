"""Print results beside the infinite chain's closed forms (conjectures unless p_m is 0, p or 1).

python analysis/table.py FILE [NAME=VALUE ...]
"""

import sys

import gtasep_mpi
from gtasep_mpi import theory

if len(sys.argv) < 2:
    sys.exit(__doc__)
chosen = {name: float(value) for name, value in (word.split("=") for word in sys.argv[2:])}

print(f"{'L':>6} {'alpha':>6} {'beta':>6} {'current':>21} {'density':>19}   infinite chain")
for point in gtasep_mpi.load(sys.argv[1]).select(**chosen):
    limit = theory.predict(p=point.p, p_m=point.p_m, alpha=point.alpha, beta=point.beta)
    print(
        f"{point.L:6} {point.alpha:6g} {point.beta:6g}"
        f"  {point.current:.6f} +- {point.current_err:.6f}"
        f"  {point.density:.5f} +- {point.density_err:.5f}"
        f"   {limit.current:.6f} {limit.phase}{'' if point.converged else '  NOT CONVERGED'}"
    )
