# Figures 1 and 7. On the coexistence line the density wanders too slowly to reach its target.
p: 0.6
p_m: [0.6, 0.99, 1.0]
L: 400
alpha: {start: 0.05, stop: 1.0, step: 0.05}
beta: {start: 0.05, stop: 1.0, step: 0.05}
replicas: 16
warmup: auto
steps: 1e5  # enough samples to see the profiles bend
target_error: {current: 1e-4, density: 1e-3}
max_steps: 2.4e6
noise: shared
estimator: controlled
seed: 2019
output: results/paper/phases.h5
