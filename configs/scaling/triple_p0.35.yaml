# A cut through the continuous transition at five lengths: `gtasep scaling` on the result gives
# the triple point and the maximal current of the infinite chain.
p: 0.35
p_m: 0.8
L: [200, 400, 800, 1600, 3200]
alpha: 1.0
beta: {start: 0.12, stop: 0.30, step: 0.01}
replicas: 32
warmup: 6e5
steps: 3e6
measure_every: 1000
seed: 2019
output: results/scaling/triple_p0.35.h5
