# The phase diagram at p_m = 0.99 for four lengths, sized for 256 ranks.
p: 0.6
p_m: 0.99
L: [200, 400, 800, 1600]
alpha: {start: 0.05, stop: 1.0, step: 0.05}
beta: {start: 0.05, stop: 1.0, step: 0.05}
points:
  - {}  # the grid above
  # The grid only brackets the triple point; these two cuts resolve its window.
  - {alpha: {start: 0.41, stop: 0.58, step: 0.01}, beta: 1.0}
  - {alpha: 1.0, beta: {start: 0.41, stop: 0.58, step: 0.01}}
  # On the coexistence line a wall must diffuse through the chain, which takes some L^2 steps.
  - {alpha: 0.05, beta: 0.05, warmup: 5e7}
  - {alpha: 0.10, beta: 0.10, warmup: 5e7}
  - {alpha: 0.15, beta: 0.15, warmup: 5e7}
  - {alpha: 0.20, beta: 0.20, warmup: 2e7}
  - {alpha: 0.25, beta: 0.25, warmup: 2e7}
  - {alpha: 0.30, beta: 0.30, warmup: 2e7}
  - {alpha: 0.35, beta: 0.35, warmup: 2e7}
  - {alpha: 0.40, beta: 0.40, warmup: 2e7}
  - {alpha: 0.45, beta: 0.45, warmup: 2e7}
replicas: 104
warmup: 2e6
steps: 2e7
seed: 2019
output: results/L1600.h5
