"""Writing a figure to the file that the user named."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from halfbeam_service.audio.guard import guard_plot
from halfbeam_service.audio.writer import replacing
from halfbeam_service.errors import InputError

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_STYLE: dict[Any, Any] = {
    # A file's name in a title is text, even with a $ in it.
    "text.parse_math": False,
    "font.size": 10,
    "axes.edgecolor": "0.7",
    "grid.color": "0.9",
    "axes.axisbelow": True,
}


@contextmanager
def figure_for(path: Path, *, force: bool = False) -> Iterator[Figure]:
    """Yield an empty figure, and save it if the block ends well. A bad path is refused first."""
    file_format = path.suffix[1:].lower() or "png"
    if file_format not in _FORMATS:
        raise InputError(f"cannot write a plot as {path}; name a .png, .svg, .pdf or .jpg file")
    if not force:
        guard_plot(path)
    with replacing(path) as partial, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        yield figure
        figure.savefig(partial, format=file_format, dpi=130, bbox_inches="tight")


def printable(name: str) -> str:
    """The last part of a path, without any bytes that were not valid text."""
    return Path(name).name.encode(errors="replace").decode()
