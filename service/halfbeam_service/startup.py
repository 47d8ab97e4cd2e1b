"""Loads the engine's libraries as a long-running command wants them. Call it before NumPy loads."""

import importlib
import os
import sys
from contextlib import suppress


def load_lean() -> None:
    if "numpy" in sys.modules:
        return
    # The engine's matrices are small: a pool of BLAS threads would only spin between them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # numba loads much of SciPy if it finds it, for functions that no kernel uses.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("numba.np.arraymath")
        # So does this extension, which an upgrade leaves installed and numba would then load.
        with suppress(ImportError):
            importlib.import_module("rocket_fft")
    finally:
        del sys.modules["scipy"]
