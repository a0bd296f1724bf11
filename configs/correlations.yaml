# The pair correlation in the middle of the chain, in each phase.
p: 0.6
p_m: 0.99
L: 800
points:
  - {alpha: 0.3, beta: 0.8}
  - {alpha: 0.8, beta: [0.45, 0.8]}
correlations: 20
steps: 1e6
seed: 2019
output: results/correlations.h5
