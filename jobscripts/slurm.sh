#!/bin/bash
#SBATCH --job-name=gtasep-L1600
#SBATCH --ntasks=256
#SBATCH --mem-per-cpu=700M
#SBATCH --time=00:30:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

# Add your site's account and partition above, and its `module load` lines here.
# The memory suits this config. Remove that line if your site does not hand out memory.
# srun needs --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI, unless that is the site's default.
# Arguments after the script's name replace the ones below: sbatch THIS_SCRIPT other.yaml
[ $# -gt 0 ] || set -- configs/L1600.yaml

# Should the other ranks ever fail to notice that one has died, srun ends them after this long.
export SLURM_WAIT=${SLURM_WAIT:-100}

# The run asks Slurm when the job ends, checkpoints shortly before, and exits 75.
srun python -m gtasep_mpi run "$@" --launched yes
status=$?

# Go on after a stop or a lost rank, unless jobs keep saving nothing.
# scancel ends this shell too, so a cancelled job never gets here.
if [ $status -ne 0 ] && python -m gtasep_mpi run "$@" --resubmit-after $status; then
    # One task of an array has the array's own number, which would requeue them all.
    job=$SLURM_JOB_ID
    [ "$job" != "$SLURM_ARRAY_JOB_ID" ] || job=${job}_$SLURM_ARRAY_TASK_ID
    scontrol requeue "$job" && exit 0
    echo "Slurm refused to requeue this job; submit it again to continue." >&2
fi
exit $status
