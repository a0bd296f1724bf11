"""Run a sweep: `python run.py CONFIG`, or `mpirun -n 256 python run.py CONFIG`."""

import sys

from gtasep_mpi.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
