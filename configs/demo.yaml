# A small phase diagram, and the maximal current at several lengths. It takes seconds.
p: 0.6
p_m: 0.9
L: 200
alpha: {start: 0.1, stop: 1.0, step: 0.1}
beta: {start: 0.1, stop: 1.0, step: 0.1}
points:
  - {}  # the grid above
  - {alpha: 1.0, beta: 0.8, L: [50, 100, 200, 400, 800], steps: 1e6}
replicas: 32
warmup: auto
steps: 1e5
noise: shared
estimator: controlled
seed: 2019
output: results/demo.h5
