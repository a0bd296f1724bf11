rule: ../format4/mine.py
observables: ../format4/mine.py
L: [2, 130]
p: 0.6
alpha: 0.4
detach: 2e-4
replicas: 8
warmup: 1000
steps: 2000
