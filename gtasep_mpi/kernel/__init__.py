"""The simulation itself. It knows nothing of MPI, configs or result files."""

# Replicas in a block: one to each 64-bit lane of a 512-bit vector.
LANES = 8

# Blocks that are updated side by side when they share noise.
TILE = 4

# Changes whenever the same seed would give other random bits, which makes stored chains
# impossible to continue.
STREAM_VERSION = 1
