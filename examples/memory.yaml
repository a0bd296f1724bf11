# A correlation in time. At this density a disturbance does not drift, and it spreads as t^(2/3).
observables: memory.py
p: 0.5
p_m: 0
L: 1000
density: 0.5
start: stationary
times: {start: 1, stop: 256, factor: 2}
trajectories: 4000
curves: []
output: results/memory.h5
