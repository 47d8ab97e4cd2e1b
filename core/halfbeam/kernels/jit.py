"""How every kernel is compiled, and the array types that kernels take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.types import unliteral
from numpy.typing import NDArray

from halfbeam.kernels.cache import KernelCache, is_covered

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums is what lets loops vectorise. NaN and infinity keep their meaning, so that the
# kernels that look for them find them.
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,  # no C code calls a kernel, so save compiling one
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp", "afn"},
}


def kernel(function: F) -> F:
    """Compile on first use, with a cache on disk if there is a folder to write it in.

    It cannot allocate. In return no array's references are counted, at a call or at a slice.
    """
    return _compile(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    """A kernel that makes arrays, as `np.empty` does, or assigning one slice to another."""
    return _compile(function)


def _compile(function: F, **options: bool) -> F:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    # numba would compile a kernel again for each constant that another kernel calls it with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template([*map(unliteral, kinds)], named)
    if is_covered(function):
        dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)
