import sys

from gtasep_mpi.cli.main import main

sys.exit(main())
