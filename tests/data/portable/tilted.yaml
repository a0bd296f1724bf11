p: 0.6
p_m: 0.9
L: [10, 70]
density: 0.5
tilt: [-0.3, 1]
clones: 50
replicas: 8
warmup: 200
steps: 1000
