# The TASEP in continuous time at its maximal current, with a random rate at each bond.
moves:
  hop: {change: 10 -> 01, rate: bonds}
  enter: {change: 0 -> 1, rate: 1, at: left}
  leave: {change: 1 -> 0, rate: 1, at: right}
counts: {current: hop / (L - 1)}
bonds: disorder.py:spread
width: [0.2, 0.4, 0.6, 0.8]
realization: {start: 0, stop: 49, step: 1}
L: [25, 50, 100]
replicas: 8
steps: 2000
output: results/drawn_rates.h5
