# The decay of the wet sites near the critical point. See docs/any-observable.md.
rule: percolation.py
L: 16384
density: 1
start: full
p: {start: 0.641, stop: 0.649, num: 9}
times: {start: 16, stop: 16384, factor: 2}
trajectories: 800
replicas: 200
curves: []
output: results/percolation.h5
