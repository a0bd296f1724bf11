# Rare, long pauses make jams that cost much of the current.
rule: pausing.py
observables: pausing.py
L: 200
alpha: 0.3
beta: 1
pause: [0.0001, 0.0003, 0.001, 0.003]
wake: 0.02
steps: 1e5
output: results/pausing.h5
