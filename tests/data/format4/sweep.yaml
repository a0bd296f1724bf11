rule: mine.py
observables: mine.py
L: 70
p: 0.6
alpha: [0.2, 0.7]
detach: 2e-4
curves: [profile]
replicas: 8
warmup: 5000
steps: 2000
measure_every: 10
seed: 2019
