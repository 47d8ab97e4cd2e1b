"""Lists the variables in each kind of file. Nothing is unpickled."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.audio.matrices.matlab import read_mat
from halfbeam_service.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048)  # MATLAB's v7.3 puts 512 bytes of its own first
# Holds a compressed chunk of every channel, so that none is unpacked twice.
_HDF5_CACHE_BYTES = 2**26


class Variable(Protocol):
    """An array that may still be on the disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: Any, /) -> NDArray[Any]: ...


# By name. A slash leads into a group, a struct or a dataset's attributes.
Variables = dict[str, Variable]
Loader = Callable[[Path, ExitStack], Variables]


def find_loader(path: Path) -> Loader | None:
    """Go by the content. None for any other kind of file, and for one that cannot be opened."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_HDF5_OFFSETS[-1] + len(_HDF5_SIGNATURE))
    except OSError:
        return None
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        return _load_hdf5
    if head.startswith(b"\x93NUMPY"):
        return _load_npy
    if head.startswith(b"PK\x03\x04") and b".npy" in head:
        return _load_npz
    # Version 4 has no signature: it begins with a small integer.
    is_version_4 = path.suffix.lower() == ".mat" and 0 in head[:4]
    is_version_5 = head.startswith(b"MATLAB") or head[124:128] in (b"\0\1IM", b"\1\0MI")
    return _load_mat if is_version_4 or is_version_5 else None


class _MappedNpy:
    """Mapped anew for each piece, so that what has been read does not stay in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        mapped = np.load(path, mmap_mode="r")
        self.shape, self.dtype = mapped.shape, mapped.dtype

    def __getitem__(self, key: Any) -> NDArray[Any]:
        return np.array(np.load(self._path, mmap_mode="r")[key])


def _load_npy(path: Path, resources: ExitStack) -> Variables:
    return {"array": _MappedNpy(path)}


def _load_npz(path: Path, resources: ExitStack) -> Variables:
    variables: Variables = {}
    with path.open("rb") as file, np.load(file) as archive:
        for name in archive:
            try:
                variables[name] = np.asarray(archive[name])
            except ValueError:  # pickled objects, which are neither audio nor a rate
                continue
    return variables


def _load_mat(path: Path, resources: ExitStack) -> Variables:
    return dict(read_mat(path))


def _load_hdf5(path: Path, resources: ExitStack) -> Variables:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path} is an HDF5 file, which needs h5py; run pip install 'halfbeam[hdf5]'"
        ) from None
    # With no lock, so that the program that recorded it may still have it open.
    opened = h5py.File(os.fspath(path), "r", locking=False, rdcc_nbytes=_HDF5_CACHE_BYTES)
    file = resources.enter_context(opened)
    variables: Variables = {}

    def add(name: str, node: Any) -> None:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            return
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            variables[name] = node
        for key in node.attrs:
            try:
                variables[f"{name}/{key}".lstrip("/")] = np.asarray(node.attrs[key])
            except (OSError, TypeError):  # of a type that NumPy does not have
                continue

    add("", file)
    file.visititems(add)
    return variables
