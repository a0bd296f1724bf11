"""A rule as a loop over one chain, which numba compiles."""
