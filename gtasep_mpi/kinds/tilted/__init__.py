"""Tilted runs: large deviations of a count, by cloning.

A replica is a *population* of copies of the chain, called *clones*. After each *interval* of a few
steps, a clone's weight is multiplied by exp(tilt * what it has counted). When the weights have
grown uneven, heavy clones are copied and light ones dropped.
"""
