"""Writing a drawing to the file that the user named."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PIL.PngImagePlugin import PngInfo

from halfbeam_service.audio.guard import guard_plot
from halfbeam_service.audio.writer import replacing
from halfbeam_service.errors import InputError
from halfbeam_service.plots.canvas import Canvas

# Each is signed, so that `guard_plot` knows it again.
_SIGNATURE = PngInfo()
_SIGNATURE.add_text("Software", "halfbeam")
_JPEG = {"format": "jpeg", "quality": 92, "subsampling": 0}
_PIXEL_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"format": "png", "pnginfo": _SIGNATURE},
    "pdf": _JPEG | {"format": "pdf", "resolution": 130, "producer": "halfbeam", "title": None},
    "jpg": _JPEG,
    "jpeg": _JPEG,
}


@contextmanager
def figure_for(path: Path, *, force: bool = False) -> Iterator[Canvas]:
    """Yield an empty canvas, and save it if the block ends well. A bad path is refused first."""
    suffix = path.suffix[1:].lower() or "png"
    if suffix not in ("svg", *_PIXEL_FORMATS):
        raise InputError(f"cannot write a plot as {path}; name a .png, .svg, .pdf or .jpg file")
    if not force:
        guard_plot(path)
    with replacing(path) as partial:
        yield (canvas := Canvas())
        if suffix == "svg":
            partial.write_text(canvas.svg(), encoding="utf-8")
        else:
            with partial.open("w+b") as file:
                canvas.image().save(file, **_PIXEL_FORMATS[suffix])


def printable(name: str) -> str:
    """The last part of a path, without anything that is not text."""
    return "".join(letter if letter.isprintable() else "?" for letter in Path(name).name)
