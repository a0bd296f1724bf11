#!/bin/bash
#PBS -N gtasep-L1600
#PBS -l select=256:ncpus=1:mpiprocs=1:mem=700mb
#PBS -l walltime=00:30:00
#PBS -j oe
#PBS -V

# Add your site's account and queue above, and its `module load` lines here. Change resources in
# this file, because the next job does not inherit qsub's options, and keep both walltimes equal.
script=$(realpath "$0")
cd "$PBS_O_WORKDIR" || exit 1

set -- configs/L1600.yaml
mpirun python -m gtasep_mpi run "$@" --launched yes \
    --walltime 00:30:00 --started $(($(date +%s) - SECONDS))
status=$?

# Go on after a stop or a lost rank, unless jobs keep saving nothing.
# qdel ends this shell too, so a deleted job never gets here.
if [ $status -ne 0 ] && python -m gtasep_mpi run "$@" --resubmit-after $status; then
    qsub "$script" && exit 0
    echo "qsub failed; submit this script again to continue." >&2
fi
exit $status
