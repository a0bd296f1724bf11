# Five cuts through the first-order line, with points added where it turns out to lie.
p: 0.6
p_m: 0.9
L: 400
alpha: {start: 0.05, stop: 1.0, step: 0.05}
beta: [0.113, 0.171, 0.234, 0.287, 0.326]
refine: {rounds: 5, along: alpha}
replicas: 32
warmup: auto
steps: 5e5
seed: 2019
output: results/refine.h5
