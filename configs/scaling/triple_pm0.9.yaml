# A cut through the continuous transition at five lengths: `gtasep scaling` on the result gives
# the triple point and the maximal current of the infinite chain.
p: 0.6
p_m: 0.9
L: [200, 400, 800, 1600, 3200]
alpha: 1.0
beta: {start: 0.32, stop: 0.50, step: 0.01}
replicas: 32
warmup: 6e5
steps: 3e6
measure_every: 1000
seed: 2019
output: results/scaling/triple_pm0.9.h5
