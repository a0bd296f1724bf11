# Two species on one bridge: 1 walks to the right, 2 to the left, and they can pass each other.
# See docs/moves.md.
moves:
  right: {change: 10 -> 01, rate: 1}
  left: {change: 02 -> 20, rate: 1}
  swap: {change: 12 -> 21, rate: 1}
  enter_1: {change: 0 -> 1, rate: alpha, at: left}
  leave_1: {change: 1 -> 0, rate: beta, at: right}
  enter_2: {change: 0 -> 2, rate: alpha, at: right}
  leave_2: {change: 2 -> 0, rate: beta, at: left}
counts: {current: leave_1, countercurrent: leave_2}
L: [50, 100]
alpha: 1
beta: [0.4, 0.6, 0.8, 1]
output: results/species.h5
