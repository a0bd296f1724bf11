# The generating function of the current in the open chain, where the entrance limits the current
# and where the chain does. See docs/large-deviations.md.
p: 0.6
p_m: 0.9
L: 50
alpha: [0.2, 0.8]
beta: 0.8
tilt: {start: -0.1, stop: 0.2, step: 0.05}
steps: 30000
output: results/tilted_chain.h5
