# Figures 4 and 5.
p: 0.6
p_m: 0.99
L: {start: 200, stop: 1600, step: 200}
alpha: 0.6
beta: 0.25
replicas: 64
warmup: 5e4
steps: 2.1e6
measure_every: 8  # a full chain lasts about 4 steps
estimator: controlled
seed: 2020
output: results/paper/decay.h5
