"""The names of a rolling recording's files."""

import tempfile
import time
from itertools import count
from pathlib import Path

from halfbeam_service.recording.files import cannot_record
from halfbeam_service.recording.sidecar import sidecar_path


def check_writable(folder: Path) -> None:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise cannot_record(folder, error) from None


def free_name(folder: Path, start: float) -> Path:
    """Such as 20270131T093000Z.wav, for a Unix time. Names sort in the order of their files.

    A second repeats if a pipe runs ahead of the clock, or a board with no clock has restarted.
    """
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(start))
    paths = (folder / (f"{stamp}_{n:03}.wav" if n > 1 else f"{stamp}.wav") for n in count(1))
    return next(path for path in paths if not (path.exists() or sidecar_path(path).exists()))
