# Figures 1 and 7. Only the current decides a phase, so the density has no target here.
p: 0.6
p_m: [0.6, 0.99, 1.0]
L: 400
alpha: {start: 0.05, stop: 1.0, step: 0.05}
beta: {start: 0.05, stop: 1.0, step: 0.05}
replicas: 16
warmup: auto
target_error: {current: 1e-4}
seed: 2019
output: results/paper/phases.h5
