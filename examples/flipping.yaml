# The time of the first flip is `integrated_waiting`. It is whole only where `still_waiting` is 0.
rule: flipping.py
observables: flipping.py
L: [4, 8, 12, 16, 20, 24]
alpha: 1
beta: 0.25
times: [1000, 30000]
trajectories: 2000
curves: []
output: results/flipping.h5
