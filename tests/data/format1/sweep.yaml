p: 0.6
p_m: [0.6, 0.99]
L: 20
alpha: 0.4
beta: 0.7
points:
  - {}
  - {p_m: 0.9, L: 70, warmup: 2e7}
replicas: 16
warmup: auto
steps: 2000
measure_every: 10
seed: 2019
