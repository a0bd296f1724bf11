# The output of a gene against the rate of initiation. A step is one second.
# The path of the rates starts at the working folder, so run this from the project's top folder.
rule: ribosomes.py
bonds: examples/gene.txt
alpha: [0.03, 0.1, 0.2, 0.3, 0.5, 1]
beta: 10
footprint: 10
steps: 2e4
measure_every: 10
output: results/ribosomes.h5
