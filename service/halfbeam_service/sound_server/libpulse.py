"""The declarations that halfbeam needs of libpulse, the client library of both sound servers."""

import ctypes
from ctypes import CFUNCTYPE, POINTER, Structure, c_char_p, c_int, c_size_t, c_uint32, c_void_p
from functools import cache
from typing import Any

CONTEXT_NOAUTOSPAWN = 1
CONTEXT_READY, CONTEXT_FAILED = 4, 5
STREAM_READY, STREAM_FAILED = 2, 3
STREAM_DONT_MOVE, STREAM_ADJUST_LATENCY = 0x200, 0x2000
OPERATION_RUNNING = 0
SAMPLE_FLOAT32LE = 5
UNSET = 2**32 - 1  # an invalid index, or a size that is left to the server


class SampleSpec(Structure):
    _fields_ = (("format", c_int), ("rate", c_uint32), ("channels", ctypes.c_uint8))


class BufferAttr(Structure):
    _fields_ = tuple(
        (name, c_uint32) for name in ("maxlength", "tlength", "prebuf", "minreq", "fragsize")
    )


# The structures below are only ever read through a pointer, so their last fields are left off.
class ServerInfo(Structure):
    _fields_ = (
        ("user_name", c_char_p),
        ("host_name", c_char_p),
        ("server_version", c_char_p),
        ("server_name", c_char_p),
        ("sample_spec", SampleSpec),
        ("default_sink_name", c_char_p),
    )


class ModuleInfo(Structure):
    _fields_ = (("index", c_uint32), ("name", c_char_p), ("argument", c_char_p))


class SourceInfo(Structure):
    _fields_ = (("name", c_char_p),)


OnServer = CFUNCTYPE(None, c_void_p, POINTER(ServerInfo), c_void_p)
OnModule = CFUNCTYPE(None, c_void_p, POINTER(ModuleInfo), c_int, c_void_p)
OnSource = CFUNCTYPE(None, c_void_p, POINTER(SourceInfo), c_int, c_void_p)
OnNumber = CFUNCTYPE(None, c_void_p, c_uint32, c_void_p)

# Each function's result, then its arguments.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "pa_strerror": (c_char_p, c_int),
    "pa_mainloop_new": (c_void_p,),
    "pa_mainloop_get_api": (c_void_p, c_void_p),
    "pa_mainloop_prepare": (c_int, c_void_p, c_int),
    "pa_mainloop_poll": (c_int, c_void_p),
    "pa_mainloop_dispatch": (c_int, c_void_p),
    "pa_mainloop_free": (None, c_void_p),
    "pa_context_new": (c_void_p, c_void_p, c_char_p),
    "pa_context_connect": (c_int, c_void_p, c_char_p, c_int, c_void_p),
    "pa_context_get_state": (c_int, c_void_p),
    "pa_context_errno": (c_int, c_void_p),
    "pa_context_get_server": (c_char_p, c_void_p),
    "pa_context_get_server_info": (c_void_p, c_void_p, OnServer, c_void_p),
    "pa_context_get_module_info_list": (c_void_p, c_void_p, OnModule, c_void_p),
    "pa_context_get_source_info_list": (c_void_p, c_void_p, OnSource, c_void_p),
    "pa_context_load_module": (c_void_p, c_void_p, c_char_p, c_char_p, OnNumber, c_void_p),
    "pa_context_unload_module": (c_void_p, c_void_p, c_uint32, OnNumber, c_void_p),
    "pa_context_disconnect": (None, c_void_p),
    "pa_context_unref": (None, c_void_p),
    "pa_operation_get_state": (c_int, c_void_p),
    "pa_operation_cancel": (None, c_void_p),
    "pa_operation_unref": (None, c_void_p),
    "pa_stream_new": (c_void_p, c_void_p, c_char_p, POINTER(SampleSpec), c_void_p),
    "pa_stream_connect_record": (c_int, c_void_p, c_char_p, POINTER(BufferAttr), c_int),
    "pa_stream_get_state": (c_int, c_void_p),
    "pa_stream_peek": (c_int, c_void_p, POINTER(c_void_p), POINTER(c_size_t)),
    "pa_stream_drop": (c_int, c_void_p),
    "pa_stream_unref": (None, c_void_p),
}


@cache
def load() -> ctypes.CDLL:
    """Raises OSError if the library is not installed."""
    library = ctypes.CDLL("libpulse.so.0")
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library
