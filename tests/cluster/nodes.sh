# Three hosts, n1 to n3, on one machine. Source this first, as root, with the venv's bin as $1.
# Everything lives in namespaces that end with the script, and no traffic leaves them.
#
#   $scratch/on HOST COMMAND...   runs a command there
#   $scratch/shared               one folder, with cached attributes and node-local locks, as on NFS
#   $scratch/private              another folder on each host
set -euo pipefail
if [ -z "${scratch:-}" ]; then
    export scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    unshare --net --mount --uts --pid --fork --kill-child --mount-proc bash "$0" "$@"
    exit
fi
export PATH="$1:$PATH:/usr/sbin:/sbin"
repository=$PWD
chmod 755 "$scratch"
cd "$scratch"
mkdir disk shared private

hostname head
ip link set lo up
ip link add lan type bridge
ip addr add 10.77.0.254/24 dev lan
ip link set lan up
printf '%s\n' "127.0.0.1 localhost" "10.77.0.254 head" 10.77.0.{1\ n1,2\ n2,3\ n3} > hosts
mount --bind hosts /etc/hosts

cat > on <<ON
#!/bin/bash
exec nsenter --target "\$(cat $scratch/\$1.pid)" --net --mount --uts --wd="\$PWD" "\${@:2}"
ON
cat > ssh <<SSH
#!/bin/bash
while [[ \$1 == -* ]]; do shift; done
exec $scratch/on "\$1" bash -c "\${*:2}"
SSH
chmod +x on ssh
on() { "$scratch/on" "$@"; }

for number in 1 2 3; do
    host=n$number
    unshare --net --mount --uts sleep infinity &
    echo $! > $host.pid
    until [ "$(cat /proc/$!/comm)" = sleep ]; do sleep 0.05; done
    ip link add $host type veth peer name eth0 netns $!
    ip link set $host master lan up
    on $host bash -ec "
        hostname $host
        ip link set lo up
        ip addr add 10.77.0.$number/24 dev eth0
        ip link set eth0 up
        mount -t sysfs none /sys
        mount -t tmpfs none /dev/shm
        mount -t tmpfs none $scratch/private
        bindfs -o attr_timeout=3,entry_timeout=3,negative_timeout=3 $scratch/disk $scratch/shared"
done
mount --bind disk shared

# The ranks on a host; all were started by this script.
ranks_on() {
    pgrep --ns "$(cat "$scratch/$1.pid")" --nslist uts -f '^[^ ]*python[0-9.]* -m gtasep_mpi run'
}
wait_until() {
    for _ in $(seq $((${2:-120} * 10))); do
        if eval "$1"; then return; fi
        sleep 0.1
    done
    echo "waited in vain for: $1" >&2
    return 1
}
same_bits() {
    for options in --all "--curve profile"; do
        cmp <(gtasep export "$1" $options) <(gtasep export "$2" $options)
    done
}
