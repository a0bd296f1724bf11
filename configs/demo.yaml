# A small phase diagram, two cuts that locate its triple point, and the maximal current at several
# lengths. It takes seconds.
p: 0.6
p_m: 0.9
L: 200
alpha: {start: 0.1, stop: 1.0, step: 0.1}
beta: {start: 0.1, stop: 1.0, step: 0.1}
points:
  - {}  # the grid above
  - {alpha: {start: 0.25, stop: 0.6, step: 0.025}, beta: 1.0, L: [100, 200, 400], steps: 3e5}
  - {alpha: 1.0, beta: {start: 0.25, stop: 0.6, step: 0.025}, L: [100, 200, 400], steps: 3e5}
  - {alpha: 1.0, beta: 0.8, L: [50, 100, 200, 400, 800], steps: 1e6}
replicas: 32
warmup: auto
steps: 1e5
noise: shared
estimator: controlled
seed: 2019
output: results/demo.h5
