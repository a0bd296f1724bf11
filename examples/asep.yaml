# The open ASEP with attachment and detachment, in continuous time. See docs/moves.md.
moves:
  hop: {change: 10 -> 01, rate: 1}
  back: {change: 01 -> 10, rate: q}
  attach: {change: 0 -> 1, rate: omega / L}
  detach: {change: 1 -> 0, rate: omega / L}
  enter: {change: 0 -> 1, rate: alpha, at: left}
  leave: {change: 1 -> 0, rate: beta, at: right}
counts: {current: leave, bulk: (hop - back) / (L - 1)}
L: [50, 100, 200]
q: 0.3
omega: 0.1
alpha: [0.1, 0.2, 0.5]
beta: 0.15
output: results/asep.h5
