# Both currents, where they are equal. At a smaller beta one species blocks the other for very long.
rule: bridge.py
L: 100
alpha: [0.2, 0.5, 1]
beta: [0.5, 0.7, 1]
steps: 2e4
output: results/bridge.h5
