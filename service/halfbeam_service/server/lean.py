"""Keeps SciPy, which the engine does not use, out of the service's memory."""

import importlib
import sys

# Each imports this part of SciPy only to see whether it is there, and does without it otherwise.
PROBES = {"rocket_fft": "scipy.fft", "numba.np.arraymath": "scipy.linalg.cython_blas"}


def import_kernel_libraries() -> None:
    """Call this before `halfbeam` is imported. SciPy can still be imported afterwards."""
    hidden = [part for part in PROBES.values() if part not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None: ImportError.
    try:
        for library in PROBES:
            importlib.import_module(library)
    finally:
        for part in hidden:
            del sys.modules[part]
