# The numbers that the paper quotes. published_values.csv lists them, with the L that reproduces
# each, a tolerance, and an independent simulation where there is one.
p: 0.6
p_m: 0.99
L: 800
points:
  - {p_m: [0.6, 0.9, 0.99], alpha: 1.0, beta: 0.8}
  - {alpha: 0.25, beta: 0.75}
  - {alpha: 0.75, beta: 0.25}
  - {L: [200, 1600], alpha: 0.6, beta: 0.25, steps: 1e7, measure_every: 20}
replicas: 104
warmup: 2e5
steps: 3e6
seed: 2019
output: results/paper/published.h5
