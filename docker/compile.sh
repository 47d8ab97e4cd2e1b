#!/bin/sh
# compile.sh VENV [CPU]: fills VENV/kernels, and notes in VENV/cpu what family they are for.
# The builder need not be what runs the image, so its own processor does not choose the family.
set -eu
. "$(dirname "$0")/cpu.sh"

cpu=${2:-$([ "$(uname -m)" = x86_64 ] && echo x86-64-v3 || echo generic)}
if ! use_cpu "$cpu"; then
    echo "Compiling runs the kernels, and this builder cannot run $cpu. Build on a newer" \
        "processor, or with --build-arg CPU=x86-64-v2 or CPU=generic." >&2
    exit 1
fi
NUMBA_CACHE_DIR="$1/kernels" "$1/bin/halfbeam" compile
chmod -R a+rX "$1/kernels"
echo "$cpu" >"$1/cpu"
