# The current through the front of a melting jam, under the parallel update. Its distribution nears
# the law of Tracy and Widom. See docs/time.md.
p: 0.5
p_m: 0
L: 2560
density: 0.5
start: step
current_at: 0.5
times: {start: 2, stop: 2048, factor: 4}
trajectories: 4e5
seed: 2000
output: results/step.h5
