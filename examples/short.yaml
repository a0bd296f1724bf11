# A chain that is short enough to be solved exactly, as a check. See docs/theory.md.
moves:
  hop: {change: 10 -> 01, rate: 1}
  enter: {change: 0 -> 1, rate: alpha, at: left}
  leave: {change: 1 -> 0, rate: beta, at: right}
counts: {current: leave}
L: 8
alpha: [0.3, 1]
beta: 0.7
steps: 1e4
output: results/short.h5
