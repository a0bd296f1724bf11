# A cut across the first-order line, with the observables of moments.py.
observables: moments.py
p: 0.6
p_m: 0.6
L: [25, 50, 100]
alpha: {start: 0.14, stop: 0.26, step: 0.01}
beta: 0.2
output: results/moments.h5
