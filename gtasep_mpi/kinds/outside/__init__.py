"""A table from elsewhere is no run, and so has only its plots here; see `results/outside/`."""
