# Figures 2 and 3.
p: 0.6
p_m: 0.99
L: 1600
alpha: 0.8
beta: 0.8
points:
  - {p_m: [0.6, 0.9], L: 800, alpha: {start: 0.05, stop: 1.0, step: 0.025}}
  - alpha: &across [{start: 0.1, stop: 1.0, step: 0.05}, {start: 0.46, stop: 0.56, step: 0.005}]
  - beta: *across
replicas: 32
warmup: auto
target_error: {current: 1e-4, density: 4e-4, rho_mid: 1e-3}
max_steps: 2e7
measure_every: 25  # rho_mid is short of samples, not of steps
noise: shared
estimator: controlled
seed: 2019
output: results/paper/cuts.h5
