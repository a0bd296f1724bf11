moves:
  hop: {change: 10 -> 01, rate: bonds}
  age: {change: 1 -> 2, rate: 0.03}
  pass: {change: 2.0 -> 0.1, rate: q}
  enter: {change: 0 -> 1, rate: 0.4, at: left}
  leave: {change: 1 -> 0, rate: 0.7, at: right}
counts: {current: leave, bulk: (hop + 2 * pass) / (L - 1)}
bonds: [1, 0.3, 2.5, 0.004, 1.5, 1, 0.7, 1.1, 0.9]
q: [0.2, 5]
replicas: 8
warmup: 200
steps: 1000
