#!/bin/bash
#SBATCH --job-name=gtasep-L1600
#SBATCH --ntasks=256
#SBATCH --time=00:30:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

# Add your site's account and partition above, and its `module load` lines here.
# srun needs --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI, unless that is the site's default.
# Arguments after the script's name replace the ones below: sbatch THIS_SCRIPT other.yaml
[ $# -gt 0 ] || set -- configs/L1600.yaml

# The run asks Slurm when the job ends, checkpoints shortly before, and exits 75.
srun python -m gtasep_mpi run "$@"
status=$?

# scancel ends this shell too, so a cancelled job never gets here.
if [ $status -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID" && exit 0
    echo "Slurm refused to requeue this job; submit it again to continue." >&2
fi
exit $status
