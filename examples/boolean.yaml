# The model of attachment.yaml, on a chain that is eight times as long.
rule: boolean.py:attachment
p: 0.6
p_m: 0.9
L: 1600
alpha: 0.1
beta: 0.15
attach: {start: 0.00005, stop: 0.00025, num: 5}
detach: attach
output: results/boolean.h5
