"""Writes trained layers as a Python module, since the core reads no files."""

import textwrap
from pathlib import Path

import halfbeam.online

DESTINATION = Path(halfbeam.online.__file__).with_name("trained.py")
HEADER = '''"""Weights made by `python -m tools.training`, from simulated rooms. Do not edit."""

import numpy as np

from halfbeam.kernels.jit import Floats


def _layer(outputs: int, numbers: str) -> Floats:
    return np.array(numbers.split(), np.float32).reshape(outputs, -1)
'''


def export(**networks):
    """Each keyword becomes a tuple of (outputs, inputs + 1) arrays."""
    text = HEADER
    for name, layers in networks.items():
        text += f"\n\n{name} = (\n"
        for layer in layers:
            numbers = textwrap.fill(
                " ".join(f"{value:.4g}" for value in layer.ravel()), 100, break_on_hyphens=False
            )
            text += f'    _layer(\n        {len(layer)},\n        """\n{numbers}\n""",\n    ),\n'
        text += ")"
    DESTINATION.write_text(text + "\n")
