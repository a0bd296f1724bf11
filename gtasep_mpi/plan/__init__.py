"""What is left to do, and in which order. Pure: no files, no MPI and no clock."""
