"""Gives back the memory that only compiling and loading the kernels needed."""

import ctypes
import gc
import mmap
import re
import sys
from contextlib import suppress
from pathlib import Path

# A read-only mapping of LLVM in which no page was ever changed, so all can be read in again.
_UNCHANGED_LLVM = re.compile(
    rb"^([0-9a-f]+)-([0-9a-f]+) r-.p .*/libllvmlite\.so\n(?:[A-Z].*\n)*?Anonymous: +0 kB\n"
    rb"(?:[A-Z].*\n)*?Swap: +0 kB\n",
    re.MULTILINE,
)


def release_compiler() -> None:
    """On Linux, trim the heap, and leave LLVM's code to the file cache, which drops it first."""
    if sys.platform != "linux":
        return
    gc.collect()
    libc = ctypes.CDLL(None)
    with suppress(AttributeError):  # only glibc has it
        libc.malloc_trim(0)
    with suppress(OSError):
        for match in _UNCHANGED_LLVM.finditer(Path("/proc/self/smaps").read_bytes()):
            start, stop = (int(address, 16) for address in match.groups())
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(stop - start), mmap.MADV_DONTNEED)
