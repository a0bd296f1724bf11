# The variance of the ring's current, which needs many replicas and runs of some 40 L^1.5 steps.
# gtasep scaling results/fluctuations.h5 --observable current_variance --exponent 0.5
boundary: periodic
p: 0.6
p_m: 0.6
density: 0.5
points:
  - {L: 16, steps: 4096}
  - {L: 32, steps: 8192}
  - {L: 64, steps: 32768}
  - {L: 128, steps: 65536}
  - {L: 256, steps: 262144}
replicas: 4000
warmup: 2e4
measure_every: 1000
seed: 2019
output: results/fluctuations.h5
