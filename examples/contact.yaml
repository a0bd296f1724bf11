# The contact process: its decay from a full ring, near the critical point. See docs/moves.md.
moves:
  death: {change: 1 -> 0, rate: 1}
  right: {change: 10 -> 11, rate: lambda / 2}
  left: {change: 01 -> 11, rate: lambda / 2}
L: 4096
boundary: periodic
start: full
lambda: {start: 3.28, stop: 3.32, num: 9}
times: {start: 16, stop: 8192, factor: 2}
replicas: 200
trajectories: 12800
curves: []
output: results/contact.h5
