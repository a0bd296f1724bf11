# The triple points of figures 2, 3 and 7, by data collapse. configs/scaling/ has finer runs.
p: 0.6
L: [200, 400, 800, 1600]
alpha: 1.0
points:
  - {p_m: 0.6, beta: {start: 0.28, stop: 0.46, step: 0.01}}
  - {p_m: 0.9, beta: {start: 0.32, stop: 0.50, step: 0.01}}
  - {p_m: 0.99, beta: {start: 0.40, stop: 0.58, step: 0.01}}
replicas: 32
warmup: 2e5
steps: 1.2e6
noise: shared
estimator: controlled
seed: 2020
output: results/paper/triple.h5
