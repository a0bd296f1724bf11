#!/bin/bash
# A sweep on three hosts loses one of them, and then its lock.
source "$(dirname "$0")/nodes.sh"
export GTASEP_PATIENCE=10
printf '%s\n' "p: 0.6" "p_m: 0.99" "L: 1000" "alpha: [0.3, 0.6, 0.9]" "beta: 0.7" "replicas: 16" \
    "warmup: auto" "target_error: {current: 6e-5}" "steps: 6e6" > sweep.yaml
run="$(command -v python) -m gtasep_mpi run $scratch/sweep.yaml --checkpoint-every 0.1 --output"
everywhere="timeout 100 mpirun -launcher ssh -launcher-exec $scratch/ssh -localhost 10.77.0.254
    -hosts n1,n2,n3 -n 3 $run"
saved() { [ "$(cat disk/out.h5.journal/*.records 2>/dev/null | wc -c)" -gt "$1" ]; }

status=0
$everywhere "$scratch/private/out.h5" 2> log || status=$?
cat log
[ $status = 2 ]
grep -q "host n2 (and 1 more) does not see the same" log
[ -z "$(on n1 ls "$scratch/private")" ]

# With the cable pulled and the rank frozen, nothing tells the launcher.
$everywhere "$scratch/shared/out.h5" 2> log &
job=$!
wait_until "saved 60000"
ip link set n3 down
frozen=$(ranks_on n3)
kill -STOP $frozen
status=0
wait $job || status=$?
cat log
[ $status = 75 ]
grep -q "rank 2 on n3 has not been heard from" log
kill -KILL $frozen 2>/dev/null || true
ip link set n3 up

on n1 $run "$scratch/shared/out.h5" --threads 1 > log 2>&1 &
suspended=$!
wait_until "grep -q Continuing log"
sleep 0.1
kill -STOP $(ranks_on n1)
timeout 100 mpirun -launcher ssh -launcher-exec "$scratch/ssh" \
    -localhost 10.77.0.254 -hosts n2,n3 -n 3 $run "$scratch/shared/out.h5"
kill -CONT $(ranks_on n1)
status=0
wait $suspended || status=$?
cat log
[ $status = 75 ]
grep -q "another job has taken over" log
on n1 gtasep status "$scratch/shared/out.h5"

$run straight.h5
same_bits straight.h5 disk/out.h5
echo PASSED
