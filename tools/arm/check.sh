#!/usr/bin/env bash
# Runs the core for aarch64 under qemu-user, and compares its output with this machine's.
# Needs the Debian packages qemu-user and mmdebstrap, and `make demo`'s environment.
# What it fetches and compiles stays in build/arm for the next run.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$PWD/build/arm
mkdir -p "$work"

# Only unpacked, so no arm64 program has to run before qemu is asked to.
if [ ! -d "$work/debian" ]; then
    rm -rf "$work/unpacking"
    mmdebstrap --quiet --variant=extract --architectures=arm64 --skip=check/qemu \
        --include=python3.11,libstdc++6,libgomp1 bookworm "$work/unpacking"
    mv "$work/unpacking" "$work/debian"
fi

if ! cmp -s constraints.txt "$work/wheels/constraints.txt"; then
    rm -rf "$work/wheels"
    .venv/bin/pip install --quiet --no-compile --target "$work/wheels" --only-binary :all: \
        --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        --constraint constraints.txt array-api-compat numba numpy scipy
    cp constraints.txt "$work/wheels"
fi

# The processor of a Raspberry Pi 4. LLVM must be told, since it would read the host's cpuinfo.
on_arm() {
    PYTHONPATH=core:$work/wheels NUMBA_CACHE_DIR=$work/kernels OPENBLAS_NUM_THREADS=1 \
        NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES='' PYTHONHOME=$work/debian/usr \
        qemu-aarch64 -cpu cortex-a72 -L "$work/debian" "$work/debian/usr/bin/python3.11" "$@"
}

.venv/bin/python tools/arm/scene.py "$work/scene.npz"
.venv/bin/python tools/arm/extract.py "$work/scene.npz" "$work/here.npz"
on_arm tools/arm/extract.py "$work/scene.npz" "$work/arm.npz"
.venv/bin/python tools/arm/compare.py "$work/here.npz" "$work/arm.npz"
