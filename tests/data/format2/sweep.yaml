p: 0.6
p_m: 0.9
L: 20
alpha: [0.1, 0.4]
beta: 0.7
points:
  - {}
  - {alpha: 0.2, warmup: 3e7}
refill: stationary
noise: shared
estimator: controlled
correlations: 3
replicas: 8
steps: 4000
measure_every: 10
seed: 2019
