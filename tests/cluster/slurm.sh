#!/bin/bash
# The shipped script under a private Slurm on three hosts. `make test-slurm` starts this as root.
source "$(dirname "$0")/nodes.sh"
mkdir state spool
export SLURM_CONF=$scratch/slurm.conf SLURM_MPI_TYPE=pmi2
echo CgroupPlugin=cgroup/v1 > cgroup.conf
cat > slurm.conf <<CONF
ClusterName=test
SlurmctldHost=head(10.77.0.254)
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock,cred_expire=30
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool/%n
SlurmctldPidFile=$scratch/ctld.pid
SlurmdPidFile=$scratch/%n.d.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
DefMemPerCPU=1000
NodeName=n[1-3] CPUs=4 RealMemory=4000
PartitionName=test Nodes=ALL Default=YES
CONF
mungekey -c -k munge.key
munged --key-file="$scratch/munge.key" --socket="$scratch/munge.sock" \
    --pid-file="$scratch/munge.pid" --log-file="$scratch/munge.log" --seed-file="$scratch/munge.seed"
slurmctld -L "$scratch/ctld.log"
for host in n1 n2 n3; do on $host slurmd -L "$scratch/$host.log"; done
cd shared

script=$repository/jobscripts/slurm.sh
sweep() {
    printf '%s\n' "p: 0.6" "p_m: 0.99" "L: 1600" "alpha: [0.3, 0.5, 0.8]" "beta: 0.8" "replicas: 8" \
        "warmup: 1e6" "steps: $1"
}
finish() {
    wait_until "[ -z \"\$(squeue -h)\" ]" 900
    cat ./*.log
}
state() { scontrol show job "$1" | grep -q -E "$2"; }
sweep 2e7 > long.yaml
sweep 1e5 > short.yaml
gtasep run long.yaml --output straight.h5

echo "== A rank is killed: the others save their work, and the job requeues itself."
job=$(sbatch --parsable --nodes=3 --ntasks=3 "$script" long.yaml)
wait_until "grep -qs Starting gtasep-L1600-$job.log"
sleep 3
kill -KILL $(ranks_on n2)
killed=$SECONDS
wait_until "state $job Restarts=1" 120
echo "It ended $((SECONDS - killed)) s later."
if gtasep status long.h5 | grep " 0.0% of"; then exit 1; fi
finish
state "$job" JobState=COMPLETED
same_bits long.h5 straight.h5
rm ./*.log

echo "== In an array each task has its own deadline, and requeues alone."
sweep 1e12 > task2.yaml
cp short.yaml task1.yaml
sed 's/^\[ $# -gt 0 \].*/set -- task$SLURM_ARRAY_TASK_ID.yaml/' "$script" > array.sh
job=$(sbatch --parsable --array=1-2 --ntasks=1 --time=1 array.sh)
wait_until "state ${job}_2 Restarts=1" 120
grep "Stopped by the job's time limit" "gtasep-L1600-$job.log"
state "${job}_1" JobState=COMPLETED
state "${job}_1" Restarts=0
scancel "$job"
finish
rm ./*.log

echo "== In an interactive shell, and in jobs submitted from one, its variables do not count."
printf '#!/bin/bash\ngtasep run short.yaml --output alone.h5\n' > alone.sh
cat > typed <<TYPED
gtasep run short.yaml --output typed.h5 > typed.log 2>&1
sbatch --ntasks=1 --output=alone.log alone.sh
sbatch --nodes=2 --ntasks=2 $script short.yaml --output submitted.h5
exit
TYPED
python -c 'import pty, sys; pty.spawn(sys.argv[1:])' srun --ntasks=4 --pty bash --norc < typed > /dev/null
finish
grep -q "1 rank(s) of $(nproc) thread(s)" typed.log
grep -q "on 2 rank(s)" gtasep-L1600-*.log
same_bits typed.h5 alone.h5
same_bits typed.h5 submitted.h5
rm ./*.log

echo "== A real error ends the job."
echo "seed: 1" >> long.yaml
job=$(sbatch --parsable --ntasks=2 "$script" long.yaml)
finish
state "$job" JobState=FAILED
state "$job" Restarts=0
echo PASSED
