#!/bin/bash
# Runs jobscripts/slurm.sh under a private one-node Slurm, with a time limit that is too short.
# `make test-slurm` starts this as root, in a network namespace that has only loopback.
set -euo pipefail
export PATH="$1:$PATH:/usr/sbin"
repository=$PWD
scratch=$(mktemp -d)
chmod 755 "$scratch"
cd "$scratch"
mkdir state spool
export SLURM_CONF=$scratch/slurm.conf SLURM_MPI_TYPE=pmi2

stop_daemons() {
    scancel --quiet --user=root || true
    for file in d.pid ctld.pid munge.pid; do [ ! -f $file ] || kill "$(cat $file)" || true; done
    sleep 2
    rm -rf "$scratch"
}
trap stop_daemons EXIT

ip link set lo up
ip addr add 127.0.0.2/8 dev lo
host=$(hostname -s)
cat > slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/ctld.pid
SlurmdPidFile=$scratch/d.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=4
PartitionName=test Nodes=ALL Default=YES
CONF
mungekey -c -k munge.key
munged --key-file="$scratch/munge.key" --socket="$scratch/munge.sock" \
    --pid-file="$scratch/munge.pid" --log-file="$scratch/munge.log" --seed-file="$scratch/munge.seed"
slurmctld -L "$scratch/ctld.log"
slurmd -L "$scratch/d.log"

# Sized to take about 80 s on two cores, from this machine's own forecast.
sweep() {
    printf '%s\n' "p: 0.6" "p_m: 0.99" "L: 1600" "alpha: [0.3, 0.8]" "beta: 0.8" "replicas: 16" \
        "warmup: 1e6" "steps: $1" > sweep.yaml
}
sweep 100000000
hours=$(gtasep run sweep.yaml --dry-run | awk '/core-hours/ {print $2}')
sweep "$(awk "BEGIN {printf \"%d\", 1e8 * 160 / 3600 / $hours}")"

run_job() {
    job=$(sbatch --parsable --ntasks=2 --time=1 "$repository/jobscripts/slurm.sh" "$@")
    for _ in $(seq 1200); do
        [ -n "$(squeue -h -j "$job")" ] || break
        sleep 1
    done
    log=gtasep-L1600-$job.log
    cat "$log"
    state=$(scontrol show job "$job")
}

run_job sweep.yaml
grep -q "Stopped by the job's time limit" "$log"
grep -q JobState=COMPLETED <<< "$state"
grep -E -o "Restarts=[1-9][0-9]*" <<< "$state"
gtasep run sweep.yaml --output straight.h5
cmp <(gtasep export sweep.h5 --all) <(gtasep export straight.h5 --all)

echo "seed: 1" >> sweep.yaml
run_job sweep.yaml
grep -q "JobState=FAILED" <<< "$state"
grep -q "Restarts=0" <<< "$state"
echo "PASSED: the job requeued itself and equals a straight run, and a real error ended it."
