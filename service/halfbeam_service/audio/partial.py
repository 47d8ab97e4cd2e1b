"""Unfinished output, which is out of sight until it is whole and does not outlast a killed run."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PATTERN = ".halfbeam-*.part"
_LOCK_TRIES, _LOCK_SECONDS = 50, 0.02


@contextmanager
def partial_name(folder: Path) -> Iterator[Path]:
    """Yield a free, hidden name for a file or a folder. Whatever has it at the end is removed."""
    path = folder / PATTERN.replace("*", secrets.token_hex(8))
    with _working_in(folder):
        try:
            yield path
        finally:
            _remove(path)


@contextmanager
def partial_file(folder: Path) -> Iterator[tuple[Path, Callable[[], Path]]]:
    """Yield the path of an empty file, and a function that gives it a name that can be moved.

    On Linux it has no name until then, so even a kill leaves nothing behind.
    """
    with partial_name(folder) as name, ExitStack() as stack:
        try:
            descriptors = os.open("/proc/self/fd", os.O_RDONLY)
            stack.callback(os.close, descriptors)
            nameless = os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
            stack.callback(os.close, nameless)
        except (AttributeError, OSError):  # Another system, or a file system such as FAT.
            nameless = None
        if nameless is None:
            name.touch(exist_ok=False)
            yield name, lambda: name
            return

        def link() -> Path:
            os.link(str(nameless), name, src_dir_fd=descriptors, follow_symlinks=True)
            return name

        yield Path(f"/proc/self/fd/{nameless}"), link


@contextmanager
def _working_in(folder: Path) -> Iterator[None]:
    """Every writer shares a lock on its folder. One that finds itself alone clears up."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # A folder that cannot be listed or locked is still written to.
                lock = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, lock)
                with suppress(OSError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    for abandoned in folder.glob(PATTERN):
                        _remove(abandoned)
                # Not a blocking call, as another program may hold the folder for good.
                for _ in range(_LOCK_TRIES):
                    with suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
                        break
                    time.sleep(_LOCK_SECONDS)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
