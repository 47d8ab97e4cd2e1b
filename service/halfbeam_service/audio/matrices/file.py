"""A matrix of samples, with either axis first, read like an audio file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.audio.matrices.choice import choose_audio, choose_rate
from halfbeam_service.audio.matrices.containers import Loader
from halfbeam_service.errors import InputError

# Each read from the disk has a cost of its own, so short blocks are served from a longer piece.
_PIECE_SAMPLES = 2**18


class MatrixFile:
    """The longer axis is time."""

    def __init__(self, path: Path, load: Loader, rate: int | None, variable: str | None) -> None:
        self.path = path
        with ExitStack() as resources, self._naming_damage():
            variables = load(path, resources)
            name = choose_audio(path, variables, variable)
            self.sample_rate = choose_rate(path, variables, name, rate)
            self._matrix = variables[name]
            self._resources = resources.pop_all()
        shape, self._type = self._matrix.shape, self._matrix.dtype
        self.channels, self.frames = sorted(size for size in shape if size != 1)
        self._time_axis = shape.index(self.frames)
        # Wide integers often hold 16 or 24 bits.
        self.states_scale = self._type.kind != "f" and self._type.itemsize <= 2
        self._piece: NDArray[np.float32]
        self.rewind()

    def read(self, frames: int) -> NDArray[np.float32]:
        """Return up to this many frames as (frames, channels); none at the end."""
        missing = frames - len(self._piece)
        if missing > 0 and self._position < self.frames:
            more = self.read_at(self._position, max(missing, _PIECE_SAMPLES // self.channels))
            self._position += len(more)
            self._piece = np.concatenate([self._piece, more])
        block, self._piece = self._piece[:frames], self._piece[frames:]
        return block

    def read_at(self, start: int, frames: int) -> NDArray[np.float32]:
        """As `read`, from this frame. Rewind before the next `read`."""
        key: list[slice | int] = [0 if size == 1 else slice(None) for size in self._matrix.shape]
        key[self._time_axis] = slice(start, start + frames)
        with self._naming_damage():
            values = self._matrix[tuple(key)]
        if self.channels != self.frames and self.channels in self._matrix.shape[: self._time_axis]:
            values = values.T
        half_range = 2.0 ** (8 * self._type.itemsize - 1)
        if self._type.kind == "u" and self.states_scale:
            values = values - half_range
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.array(values, np.float32, order="C")
        return block / np.float32(half_range) if self.states_scale else block

    def rewind(self) -> None:
        self._position = 0
        self._piece = np.zeros((0, self.channels), np.float32)

    def close(self) -> None:
        self._resources.close()

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # h5py, NumPy and zlib raise a dozen kinds on damaged files
            reason = " ".join(str(error).split())[:120] or type(error).__name__
            raise InputError(
                f"{self.path} is damaged, cut off or not plain numbers ({reason!r}); save it again"
            ) from None
