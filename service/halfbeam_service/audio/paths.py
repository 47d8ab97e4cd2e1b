"""Paths as libsndfile takes them."""

import os
import sys
from pathlib import Path


def sndfile_path(path: Path) -> str | bytes:
    """Windows reads bytes as ANSI, so it gets text. Elsewhere a name need not be valid text."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)
