# A 21 by 21 phase diagram in which each point relaxes and measures only as long as it must.
p: 0.6
p_m: 0.99
L: 800
alpha: {start: 0, stop: 1, step: 0.05}
beta: {start: 0, stop: 1, step: 0.05}
replicas: 32
warmup: auto
target_error: {current: 1e-4}
max_steps: 5e6
noise: shared
estimator: controlled
seed: 2019
output: results/adaptive.h5
