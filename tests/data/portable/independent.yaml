p: 0.6
p_m: [0, 0.6, 0.9, 0.99]
L: [1, 130, 700]
alpha: [0.3, 0.9]
beta: 0.7
replicas: 16
steps: 3000
measure_every: 7
