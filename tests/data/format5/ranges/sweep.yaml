p: 0.6
p_m: 0.9
alpha: 0.5
beta: 0.5
L: {start: 2**2.5, stop: 2**4.5, factor: 2}
start: empty
times: {start: L/8, stop: L, factor: 2}
trajectories: 8
replicas: 8
curves: []
