# Ribosomes on a gene, against the rate of initiation. A step is one second. See docs/moves.md.
# A ribosome is marked by one site, and the marks stay at least 10 sites apart.
moves:
  start: {change: 0000000000 -> 1000000000, rate: alpha, at: left}
  hop: {change: 10........0 -> 01........0, rate: bonds}
  finish: {change: 1 -> 0, rate: beta, at: right}
counts: {current: finish}
# The path of the rates starts at the working folder, so run this from the project's top folder.
bonds: examples/gene.txt
alpha: [0.03, 0.1, 0.2, 0.3, 0.5, 1]
beta: 10
steps: 2000
measure_every: 10
output: results/gene.h5
