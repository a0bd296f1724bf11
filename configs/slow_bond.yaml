# One slow bond in the middle of a chain that would otherwise carry the maximal current.
p: 0.6
p_m: 0.9
L: [200, 400, 800, 1600]
alpha: 0.9
beta: 0.9
p_defect: {start: 0.05, stop: 0.6, step: 0.025}
points:
  - {}
  # And where the current stops rising with alpha, for one strength of the defect.
  - {p_defect: 0.2, alpha: {start: 0.025, stop: 0.5, step: 0.025}}
noise: shared
steps: 3e6
output: results/slow_bond.h5
