# shellcheck shell=sh
# numba files its cache under the processor's name and features, so kernels built for one exact
# processor would be of no use on another. The image's are built for a family.

# Has numba compile for this family. Fails if this processor does not belong to it.
use_cpu() {
    # glibc's loader knows which levels of x86-64 the processor has.
    [ "$1" = generic ] || "${LOADER:-/lib64/ld-linux-x86-64.so.2}" --help 2>/dev/null |
        grep -q " $1 (supported" || return
    export NUMBA_CPU_NAME="$1" NUMBA_CPU_FEATURES=
}
