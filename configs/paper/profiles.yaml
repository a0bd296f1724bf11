# Figure 6. On the coexistence line the density wanders too slowly to reach its target.
p: 0.6
p_m: 0.99
L: 800
points:
  - {alpha: 0.25, beta: [0.4, 0.75]}
  - {alpha: [0.4, 0.75], beta: 0.25}
  - {alpha: 0.75, beta: 0.5}
  - {alpha: 0.25, beta: 0.25, replicas: 128, measure_every: 1000}
replicas: 32
warmup: auto
target_error: {current: 1e-4, density: 1e-3, rho_mid: 1e-3}
max_steps: 2e7
seed: 2019
output: results/paper/profiles.h5
