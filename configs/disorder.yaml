# A tenth of the bonds are slow. Each realization is another draw of their places.
p: 0.6
p_m: 0.9
L: [100, 200, 400]
alpha: {start: 0.025, stop: 0.5, step: 0.025}
beta: 0.9
p_defect: 0.3
defect_density: 0.1
realization: {start: 0, stop: 31, step: 1}
noise: shared
replicas: 8  # The scatter between realizations far exceeds the noise of a run.
warmup: 1e6
steps: 5e5
output: results/disorder.h5
