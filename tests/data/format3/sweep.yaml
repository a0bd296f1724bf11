p: 0.6
p_m: 0.9
L: 70
alpha: 0.4
beta: 0.7
p_defect: 0.3
points:
  - {defect_at: 0.25}
  - {defect_density: 0.2, realization: 3}
estimator: controlled
replicas: 8
warmup: 5000
steps: 2000
measure_every: 10
seed: 2019
