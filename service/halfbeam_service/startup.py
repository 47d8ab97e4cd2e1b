"""How a process that runs the engine begins. Nothing here may load NumPy before it is asked to."""

import gc
import importlib
import os
import sys
import threading
from contextlib import suppress

ALLOCATIONS_A_COLLECTION = 50_000


def load_lean() -> None:
    """Load the engine's libraries as a long-running command wants them. Call it first."""
    if "numpy" in sys.modules:
        return
    # Imports and the compiler make millions of objects that last, and little garbage.
    gc.set_threshold(ALLOCATIONS_A_COLLECTION)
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


def compile_for_parent(function: str, references: bool) -> None:
    """The whole life of a child that fills the kernels' cache by a function of `halfbeam.warm`.

    It ends with its standard input, and so with its parent, however that ends.
    """

    def follow_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    load_lean()
    getattr(importlib.import_module("halfbeam.warm"), function)(references)
    os._exit(0)
