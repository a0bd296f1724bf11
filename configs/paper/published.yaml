# The numbers that the paper quotes. published_values.csv lists them, with the L that reproduces
# each, a tolerance, and an independent simulation where there is one.
p: 0.6
p_m: 0.99
L: 800
points:
  - {p_m: [0.6, 0.9, 0.99], alpha: 1.0, beta: 0.8}
  - {alpha: 0.25, beta: 0.75, steps: 3e5}
  - {alpha: 0.75, beta: 0.25, steps: 3e5}
  # The table pools these two with the same points of decay.yaml.
  - {L: 200, alpha: 0.6, beta: 0.25, warmup: 5e4, steps: 5.2e6, measure_every: 8}
  - {L: 1600, alpha: 0.6, beta: 0.25, warmup: 5e4, steps: 3.7e6, measure_every: 8}
replicas: 104
warmup: 1e5
steps: 3e6
estimator: controlled
seed: 2019
output: results/paper/published.h5
