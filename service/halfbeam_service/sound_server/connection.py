"""One connection to the sound server, with calls that block for a limited time."""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from halfbeam_service.sound_server import libpulse

ANSWER_SECONDS = 5.0
# What the server keeps for a reader that is held up.
BACKLOG_SECONDS = 2.0


class SoundServerError(Exception):
    """Its text gives the cause, and the cure where there is one."""


class Server(NamedTuple):
    is_pipewire: bool
    default_sink: str


class Connection:
    """For one thread at a time. Every method but `close` may raise SoundServerError."""

    def __init__(self) -> None:
        try:
            self._pa = pa = libpulse.load()
        except OSError:
            raise SoundServerError(
                "the library libpulse is not installed. Install the package libpulse0 (Debian, "
                "Ubuntu), pulseaudio-libs (Fedora) or libpulse (Arch)"
                if sys.platform == "linux"
                else "it needs PulseAudio or PipeWire, on Linux"
            ) from None
        self._loop = pa.pa_mainloop_new()
        self._context = pa.pa_context_new(pa.pa_mainloop_get_api(self._loop), b"halfbeam")
        self._stream: int | None = None
        try:
            if pa.pa_context_connect(self._context, None, libpulse.CONTEXT_NOAUTOSPAWN, None) < 0:
                raise self._error()
            self._wait(lambda: pa.pa_context_get_state(self._context) == libpulse.CONTEXT_READY)
        except SoundServerError as error:
            self.close()
            raise SoundServerError(
                f"no sound server answers ({error}). Start PulseAudio, or PipeWire with "
                "pipewire-pulse, and run halfbeam as the same user or set PULSE_SERVER"
            ) from None

    def close(self) -> None:
        self._pa.pa_context_disconnect(self._context)
        if self._stream:
            self._pa.pa_stream_unref(self._stream)
        self._pa.pa_context_unref(self._context)
        self._pa.pa_mainloop_free(self._loop)

    def socket(self) -> Path | None:
        """The server's socket, unless it is reached over a network."""
        address = os.fsdecode(self._pa.pa_context_get_server(self._context)).removeprefix("unix:")
        return Path(address) if address.startswith("/") else None

    def server(self) -> Server:
        found = []

        def keep(_context: int, info: Any, _data: None) -> None:
            if info:
                name, sink = info.contents.server_name, info.contents.default_sink_name
                found.append(Server(b"PipeWire" in (name or b""), os.fsdecode(sink or b"")))

        self._call(self._pa.pa_context_get_server_info, libpulse.OnServer(keep))
        if not found:
            raise self._error()
        return found[0]

    def sources(self) -> list[str]:
        names = []

        def keep(_context: int, info: Any, _last: int, _data: None) -> None:
            if info:
                names.append(os.fsdecode(info.contents.name))

        self._call(self._pa.pa_context_get_source_info_list, libpulse.OnSource(keep))
        return names

    def wait_for_source(self, name: str, listed: bool = True) -> None:
        """PipeWire's list of sources follows its modules a moment later."""
        self._wait(lambda: (name in self.sources()) == listed)

    def modules(self, name: str) -> dict[int, str]:
        """The arguments of each loaded module of this name, by its index."""
        found = {}

        def keep(_context: int, info: Any, _last: int, _data: None) -> None:
            if info and info.contents.name == name.encode():
                found[info.contents.index] = os.fsdecode(info.contents.argument or b"")

        self._call(self._pa.pa_context_get_module_info_list, libpulse.OnModule(keep))
        return found

    def load_module(self, name: str, arguments: str) -> int:
        indices = [libpulse.UNSET]
        keep = libpulse.OnNumber(lambda _context, index, _data: indices.append(index))
        self._call(self._pa.pa_context_load_module, name.encode(), os.fsencode(arguments), keep)
        if indices[-1] == libpulse.UNSET:
            raise SoundServerError(
                f"the sound server did not load {name} ({self._error()}). Its log says why"
            )
        return indices[-1]

    def unload_module(self, index: int) -> None:
        self._call(self._pa.pa_context_unload_module, index, libpulse.OnNumber(lambda *_: None))

    def record(self, source: str, rate: int, channels: int, fragment_seconds: float) -> None:
        """Start the connection's one stream, of float32 frames. It ends if its source goes."""
        pa, frame_bytes = self._pa, 4 * channels
        spec = libpulse.SampleSpec(libpulse.SAMPLE_FLOAT32LE, rate, channels)
        sizes = libpulse.BufferAttr(*[libpulse.UNSET] * 5)
        sizes.maxlength = round(BACKLOG_SECONDS * rate) * frame_bytes
        sizes.fragsize = round(fragment_seconds * rate) * frame_bytes
        # Otherwise the server moves the stream to some microphone when its source goes.
        flags = libpulse.STREAM_DONT_MOVE | libpulse.STREAM_ADJUST_LATENCY
        self._stream = stream = pa.pa_stream_new(self._context, b"halfbeam", spec, None)
        if not stream or pa.pa_stream_connect_record(stream, os.fsencode(source), sizes, flags) < 0:
            raise self._error()
        self._wait(lambda: pa.pa_stream_get_state(stream) >= libpulse.STREAM_READY)
        if pa.pa_stream_get_state(stream) != libpulse.STREAM_READY:
            raise SoundServerError(f"the sound server cannot record {source} ({self._error()})")

    def read(self, seconds: float) -> bytes:
        """Wait at most this long for news from the server, and return what has been recorded."""
        self._step(seconds)
        pieces: list[bytes] = []
        data, size = ctypes.c_void_p(), ctypes.c_size_t()
        while self._pa.pa_stream_peek(self._stream, data, size) == 0:
            if not size.value:
                return b"".join(pieces)
            # No data with a size is a hole.
            pieces.append(ctypes.string_at(data, size.value) if data else bytes(size.value))
            self._pa.pa_stream_drop(self._stream)
        raise SoundServerError("the sound server has ended the recording")

    def _call(self, function: Any, *arguments: object) -> None:
        pa = self._pa
        operation = function(self._context, *arguments, None)
        if not operation:
            raise self._error()
        try:
            self._wait(lambda: pa.pa_operation_get_state(operation) != libpulse.OPERATION_RUNNING)
        except BaseException:
            pa.pa_operation_cancel(operation)  # its callback is about to be freed
            raise
        finally:
            pa.pa_operation_unref(operation)

    def _wait(self, done: Callable[[], bool]) -> None:
        # Counted in short steps, so that a suspended process does not blame the server.
        left = ANSWER_SECONDS
        while not done():
            if left <= 0:
                raise SoundServerError("the sound server does not answer")
            began = time.monotonic()
            self._step(0.1)
            left -= min(time.monotonic() - began, 0.1)

    def _step(self, seconds: float) -> None:
        self._pa.pa_mainloop_prepare(self._loop, round(seconds * 1e6))
        self._pa.pa_mainloop_poll(self._loop)
        self._pa.pa_mainloop_dispatch(self._loop)
        if self._pa.pa_context_get_state(self._context) >= libpulse.CONTEXT_FAILED:
            raise self._error()

    def _error(self) -> SoundServerError:
        cause = self._pa.pa_strerror(self._pa.pa_context_errno(self._context))
        return SoundServerError(cause.decode(errors="replace").lower())
