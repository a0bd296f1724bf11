rule: mine.py
L: 5
replicas: 8
warmup: 0
steps: 10
curves: []
