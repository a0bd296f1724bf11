rule: mine.py
observables: mine.py
L: 5
rate: [0.5, 12]
curves: []
replicas: 8
warmup: 5000
steps: 2000
measure_every: 10
seed: 2026
