"""The numbers in a MATLAB file up to v7. SciPy would be a quarter of the install for this alone.

Text, objects, sparse matrices and arrays of cells or structs are passed over. A damaged file
raises, in any of several ways.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Named = Iterator[tuple[str, NDArray[Any]]]

_HEADER_BYTES = 128
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _NUMERIC, _COMPLEX = 1, 2, range(6, 16), 0x800
_TYPES_OF_VERSION_4 = ("f8", "f4", "i4", "i2", "u2", "u1")


def read_mat(path: Path) -> Named:
    """Each array as it is stored, without its axes of length 1. A struct's are named `a/b`."""
    data = memoryview(path.read_bytes())
    if 0 in data[:4]:
        yield from _version_4(data)
        return
    order = {b"IM": "<", b"MI": ">"}[bytes(data[_HEADER_BYTES - 2 : _HEADER_BYTES])]
    for kind, body in _elements(data[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(memoryview(zlib.decompress(body)), order))
        if kind != _MATRIX:
            raise ValueError(f"a variable of type {kind}")
        yield from _matrix(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes lie in the tag itself.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        body = data[at + 8 : at + 8 + size]
        # libsndfile overstates the size of a matrix. One that is cut off shows in its numbers.
        yield kind, body
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, name: str | None = None) -> Named:
    if not data:
        return
    parts = _elements(data, order)

    def numbers() -> NDArray[Any]:
        kind, body = next(parts)
        return np.frombuffer(body, order + _TYPES[kind])

    flags = int(numbers()[0])
    if (kind := flags & 0xFF) not in (_CELL, _STRUCT, *_NUMERIC):
        return
    shape, own_name = numbers().tolist(), _text(next(parts)[1])
    if not (name := name or own_name):  # MATLAB's own bookkeeping
        return
    if kind in _NUMERIC:
        values = numbers() + 1j * numbers() if flags & _COMPLEX else numbers()
        yield name, values.reshape(shape, order="F").squeeze()
    elif np.prod(shape) == 1 and kind == _CELL:
        yield from _matrix(next(parts)[1], order, name)
    elif np.prod(shape) == 1:
        width, fields = int(numbers()[0]), next(parts)[1]
        for at in range(0, len(fields), width or 1):
            yield from _matrix(next(parts)[1], order, f"{name}/{_text(fields[at : at + width])}")


def _version_4(data: memoryview) -> Named:
    at = 0
    while at < len(data):
        order = "<" if struct.unpack_from("<I", data, at)[0] < 1000 else ">"
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", data, at)
        name, at = _text(data[at + 20 : at + 20 + length]), at + 20 + length
        dtype, count = order + _TYPES_OF_VERSION_4[kind // 10 % 10], rows * columns
        values = np.frombuffer(data, dtype, count * (2 if is_complex else 1), at)
        at += values.nbytes
        if kind % 10 == 0:  # neither text nor sparse
            values = values[:count] + 1j * values[count:] if is_complex else values
            yield name, values.reshape((rows, columns), order="F").squeeze()


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")
