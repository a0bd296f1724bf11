p: 0.6
p_m: 0.99
L: 12
alpha: [0.2, 0.8]
beta: 0.3
ladder: alpha
correlations: 2
replicas: 16
warmup: 500
steps: 2000
measure_every: 10
seed: 2019
