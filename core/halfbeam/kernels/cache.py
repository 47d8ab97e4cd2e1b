"""Compiled kernels on disk.

numba's own cache is keyed on a kernel's file alone. But the machine code also holds the constants
and kernels of other files, and calls into libraries, and pip leaves the cache behind when any of
those is upgraded. So here the key is all that a kernel refers to, at any depth, and the version of
all that it links to. A change to the core compiles only the kernels that it reaches.

Each compiled kernel is one file with a checksum. The cache only saves time: what is missing or
damaged is compiled again, and what cannot be written is not kept.
"""

import functools
import hashlib
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_CORE = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _key_of_compiler() -> str:
    linked = (llvmlite, numba, numpy)
    digest = hashlib.sha256(repr([sys.version, *(each.__version__ for each in linked)]).encode())
    for name in ("cache", "jit", "lanes", "vectors"):  # These decide what code is generated.
        with suppress(OSError):
            digest.update(Path(__file__).with_name(f"{name}.py").read_bytes())
    return digest.hexdigest()[:16]


# Taken at import, since the files may be replaced under a process that is running.
_KEY = _key_of_compiler()


@functools.cache
def _fingerprint(function: FunctionType) -> str:
    """A hash of a kernel's code, and of the constants and kernels that it names."""
    names = _names_in(function.__code__)
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    named = tuple(function.__globals__.get(name) for name in names if name != function.__name__)
    return _hash(_describe((function.__code__, function.__defaults__, cells, named), names))


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return tuple(sorted(set(code.co_names).union(*inner)))


def _describe(value: Any, names: tuple[str, ...]) -> str:
    """Text that is the same in every process. Of a module, only what `names` may reach counts."""
    if isinstance(value, CodeType):
        return _describe((value.co_code, value.co_names, value.co_consts), names)
    if isinstance(value, tuple):
        return repr([_describe(each, names) for each in value])
    if isinstance(value, numpy.ndarray):
        return repr((value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()))
    if isinstance(value, ModuleType):
        if not value.__name__.startswith("halfbeam."):
            return value.__name__
        return _describe(tuple(vars(value).get(name) for name in names), ())
    if hasattr(value, "py_func"):
        return _fingerprint(value.py_func) + str(value.targetoptions.get("_nrt"))
    return getattr(value, "__qualname__", "") if callable(value) else repr(value)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for the cache of a numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        # A core that cannot be written to may have been compiled by whoever installed it.
        installed = None if numba.config.CACHE_DIR else Path(__file__).with_name("__pycache__")
        for folder in filter(None, (_writable_folder(), installed)):
            with suppress(Exception):
                content = (folder / name).read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                # LLVM would abort the process on damaged code.
                if checksum == hashlib.sha256(payload).digest():
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = _writable_folder()
        # Dynamic globals are addresses in this process.
        if not folder or result.library.has_dynamic_globals:
            return
        payload = dumps(result._reduce())
        path = folder / self._file_name(signature, result.codegen)
        unfinished = folder / f"{_KEY}-{secrets.token_hex(8)}.nbc"
        with suppress(OSError):
            try:
                unfinished.write_bytes(hashlib.sha256(payload).digest() + payload)
                unfinished.replace(path)
                for other in folder.glob(f"{path.stem.rpartition('-')[0]}-*.nbc"):
                    if other != path:  # the same kernel, as an earlier release had it
                        other.unlink()
            finally:
                unfinished.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        # The magic tuple names the processor and its features.
        variant = (function.__module__, function.__qualname__, signature, codegen.magic_tuple())
        return f"{_KEY}-{_hash(repr(variant))}-{_fingerprint(function)}.nbc"


def is_covered(function: Callable[..., Any]) -> bool:
    """Whether the key covers this function's source: not outside the core, nor in an archive."""
    path = Path(function.__code__.co_filename)
    return path.is_relative_to(_CORE) and path.is_file()


@functools.cache
def _writable_folder() -> Path | None:
    """numba's choice of NUMBA_CACHE_DIR, __pycache__ or the user's cache, rid of old entries."""
    try:
        folder = Path(CompileResultCacheImpl(is_covered).locator.get_cache_path())
    except RuntimeError:
        return None
    with suppress(OSError):
        # The first release left numba's own entries, named for a Python, all over the core.
        for path in [*folder.glob("*.nb[ic]"), *_CORE.rglob("__pycache__/*.py3*.nb[ic]")]:
            if not path.name.startswith(_KEY):
                path.unlink(missing_ok=True)
    return folder
