# Injection from a reservoir in the stationary state, where alpha_c and beta_c differ.
# `gtasep locate configs/stationary.yaml` finds both.
p: 0.6
p_m: 0.99
refill: stationary
L: {start: 200, stop: 800, factor: 2}
points:
  - {alpha: {start: 0.1, stop: 1.0, step: 0.1}, beta: 1.0}
  - {alpha: 1.0, beta: {start: 0.1, stop: 1.0, step: 0.1}}
seed: 2019
output: results/stationary.h5
