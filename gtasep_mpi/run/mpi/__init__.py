"""MPI, launchers, and noticing that a rank has been lost."""
