# shellcheck shell=sh
# Sourced when the image is built and when it starts. numba files its cache under the processor's
# name and features, so kernels built for one exact processor would be of no use on another. This
# names a family instead, if this processor belongs to it; any other compiles for itself.

if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    case "$(uname -m)" in
        x86_64)
            # v3 is AVX2 and FMA. glibc's loader knows which levels the processor has.
            if /lib64/ld-linux-x86-64.so.2 --help 2>/dev/null | grep -q 'x86-64-v3 (supported'; then
                export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
            fi
            ;;
        aarch64)
            export NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=
            ;;
    esac
fi
