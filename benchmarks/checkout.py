"""Importing this lets a script in this folder find `simulator`, which is not installed."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))
