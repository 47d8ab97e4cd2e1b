"""Pickling that keeps arrays as the kernels need them.

Plain pickling gives each array memory of its own. But many here are views of one another, and
kernels count on their alignment and on the room after their ends (see `layout.aligned`).
"""

import pickle
from types import SimpleNamespace
from typing import Any

import numpy as np

from halfbeam.kernels.layout import CACHE_LINE


class _Memory:
    """The bytes of an array that others may be views of."""

    def __init__(self, owner: np.ndarray) -> None:
        self.owner = owner

    def __reduce__(self) -> tuple[Any, ...]:
        return _place, (self.owner.ravel("K").tobytes(), self.owner.ctypes.data % CACHE_LINE)


def _place(content: bytes, past_line: int) -> np.ndarray:
    memory = np.empty(len(content) + CACHE_LINE, np.uint8)
    placed = memory[(past_line - memory.ctypes.data) % CACHE_LINE :][: len(content)]
    placed[:] = np.frombuffer(content, np.uint8)
    return placed


class _Pickler(pickle.Pickler):
    def __init__(self, pieces: list[bytes]) -> None:
        super().__init__(SimpleNamespace(write=pieces.append))
        self._memories: dict[int, _Memory] = {}

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not np.ndarray or not value.size:
            return NotImplemented
        owner = value
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        memory = self._memories.setdefault(id(owner), _Memory(owner))
        offset = value.ctypes.data - owner.ctypes.data
        return np.ndarray, (value.shape, value.dtype, memory, offset, value.strides)


class Picklable:
    """Can be pickled or copied at any time, and the copy goes on to the same samples."""

    def __getstate__(self) -> bytes:
        pieces: list[bytes] = []
        _Pickler(pieces).dump(self.__dict__)
        return b"".join(pieces)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__ = pickle.loads(state)
