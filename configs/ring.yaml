# The fundamental diagram of the ring, at lengths that allow extrapolation.
boundary: periodic
p: 0.6
p_m: 0.9
L: [100, 200, 400, 800, 1600]
density: {start: 0.1, stop: 0.9, step: 0.1}
replicas: 32
warmup: auto
steps: 3e6
seed: 2019
output: results/ring.h5
