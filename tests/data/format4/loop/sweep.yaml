rule: mine.py
bonds: [2, 1, 1.5, 2, 0.5, 2]
density: 0.5
bias: [0.2, 0.9]
curves: []
replicas: 8
warmup: 5000
steps: 2000
measure_every: 10
seed: 2019
