# A cut through the first-order line, on a grid that narrows as the chain grows.
p: 0.6
p_m: 0.9
alpha: 0.25
points:
  - {L: 50, beta: {start: 0.202, stop: 0.314, step: 0.008}}
  - {L: 100, beta: {start: 0.226, stop: 0.282, step: 0.004}}
  - {L: 200, beta: {start: 0.238, stop: 0.266, step: 0.002}}
  - {L: 400, beta: {start: 0.244, stop: 0.258, step: 0.001}}
  - {L: 800, beta: {start: 0.247, stop: 0.254, step: 0.0005}, warmup: 4e6, steps: 2e7}
replicas: 32
warmup: 1e6
steps: 5e6
measure_every: 1000
seed: 2019
output: results/scaling/first_order.h5
