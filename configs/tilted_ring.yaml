# The generating function of the current on rings. Its universal part lies at tilts of about
# 1 / sqrt(L). See docs/large-deviations.md.
p: 0.6
p_m: 0.9
L: [50, 100, 200]
density: 0.5
tilt: [-1 / L**0.5, -0.5 / L**0.5, 0, 0.5 / L**0.5, 1 / L**0.5, 1.5 / L**0.5, 2 / L**0.5]
steps: 30000
output: results/tilted_ring.h5
