# The triple points of figures 2, 3 and 7, by data collapse. configs/scaling/ has finer runs.
p: 0.6
L: [200, 400, 800, 1600]
alpha: 1.0
points:
  - {p_m: 0.6, beta: {start: 0.29, stop: 0.455, step: 0.015}, steps: 6e6}
  - {p_m: 0.9, beta: {start: 0.33, stop: 0.495, step: 0.015}}
  - {p_m: 0.99, beta: {start: 0.41, stop: 0.575, step: 0.015}}
replicas: 32
warmup: 2e5
steps: 1.4e6
measure_every: 1000  # the collapse needs only the current
noise: shared
estimator: controlled
seed: 2020
output: results/paper/triple.h5
