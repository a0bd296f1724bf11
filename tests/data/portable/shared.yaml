p: 0.6
p_m: [0.6, 0.99]
L: [10, 130]
alpha: [0.1, 0.3, 0.9]
beta: 0.7
refill: stationary
noise: shared
estimator: controlled
correlations: 5
replicas: 16
steps: 3000
target_error: {current: 1e-3}
