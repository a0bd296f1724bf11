# Attachment pins a wall between a thin and a dense part of the chain.
rule: attachment.py
p: 0.6
p_m: 0.9
L: 200
alpha: 0.1
beta: 0.15
attach: {start: 0, stop: 0.002, num: 5}
detach: attach
steps: 5e4
output: results/attachment.h5
