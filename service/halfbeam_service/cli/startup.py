"""Loads the engine's libraries as a long-running command wants them. Call it before NumPy loads."""

import importlib
import os
import sys


def load_lean() -> None:
    if "numpy" in sys.modules:
        return
    # The engine's matrices are small: a pool of BLAS threads would only spin between them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # These two load much of SciPy if they find it, for functions that no kernel uses.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        for name in ("numba.np.arraymath", "rocket_fft"):
            importlib.import_module(name)
    finally:
        del sys.modules["scipy"]
