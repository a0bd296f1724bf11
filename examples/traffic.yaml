# The flow against the density. Jams begin a little above a density of 0.1.
rule: traffic.py
observables: traffic.py
L: 500
density: {start: 0.05, stop: 0.5, step: 0.05}
v_max: 5
slow: 0.3
warmup: 2e4
steps: 2e4
output: results/traffic.h5
