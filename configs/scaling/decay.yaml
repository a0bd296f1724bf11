# The exponential decay of p_full with the length, in the high-density phase.
p: 0.6
p_m: 0.99
L: [200, 300, 400, 600, 800, 1000]
alpha: 0.6
beta: 0.25
points:
  - {}
  - {p: 0.35, alpha: 0.35, beta: 0.15}  # a p that the paper does not use
replicas: 64
warmup: 2e5
steps: 1e7
seed: 2019
output: results/scaling/decay.h5
