#!/bin/bash
# Runs a sweep with Debian's ARM Python under qemu, and compares its bits with this machine's.
set -euo pipefail
bin=$1
root=$PWD/.venv-arm
if [ ! -e "$root/ready" ]; then
    # A private apt state, so that the machine's own stays as it is.
    mkdir -p "$root"/apt/{lists/partial,archives/partial}
    touch "$root/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o APT::Sandbox::User="$(id -un)" -o Dir::State="$root/apt" -o Dir::Cache="$root/apt"
        -o Dir::State::status="$root/apt/status")
    "${apt[@]}" update
    "${apt[@]}" install --yes --download-only --no-install-recommends python3.11 libstdc++6 libgomp1
    for package in "$root"/apt/archives/*.deb; do dpkg -x "$package" "$root"; done
    "$bin/pip" install --quiet --target "$root/wheels" --only-binary=:all: --python-version 3.11 \
        --platform=manylinux{_2_28,_2_27,2014}_aarch64 h5py numba numpy PyYAML scipy tqdm
    touch "$root/ready"
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for config in tests/data/portable/*.yaml; do
    name=$scratch/$(basename "$config" .yaml)
    "$bin/python" run.py "$config" --output "$name-here.h5" > /dev/null
    PYTHONPATH=$root/wheels GTASEP_PATIENCE=600 qemu-aarch64-static -cpu neoverse-n1 -L "$root" \
        "$root/usr/bin/python3.11" run.py "$config" --output "$name-arm.h5"
    "$bin/python" - "$name"-{here,arm}.h5 <<'PYTHON'
import sys, h5py
here, arm = map(h5py.File, sys.argv[1:])
for name in ("points", "replicas", "curves"):
    for column in here[name].dtype.names:
        # The sign of a NaN is the processor's choice.
        assert repr(here[name][column].tolist()) == repr(arm[name][column].tolist()), column
PYTHON
done
echo "PASSED: ARM gives the same bits."
