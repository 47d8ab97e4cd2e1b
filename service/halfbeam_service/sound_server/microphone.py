"""`--virtual-mic`: the voice as an input of the sound server."""

import os
import stat
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Self

import numpy as np

from halfbeam.limits import FULL_RATE, OUTPUT_RATE
from halfbeam.resample import Resampler
from halfbeam_service.errors import InputError
from halfbeam_service.sound_server.connection import Connection, SoundServerError
from halfbeam_service.sound_server.feed import Feed
from halfbeam_service.stream.items import Alert, Samples

NAME = "halfbeam"
MODULE = "module-pipe-source"
# PipeWire 1 holds back 8192 samples of a pipe whatever its rate: 171 ms at 48 kHz.
PIPEWIRE_RATE = 192_000
# As the driver of its graph, the source can crash PipeWire 1's pipewire-pulse when it is removed.
PIPEWIRE_PROPERTIES = f'"device.description={NAME} node.driver=false"'
IDLE_FRAGMENT_SECONDS = 0.025

TICK_SECONDS = 0.1
LOOK_SECONDS = 0.5
# With no voice for this long, silence takes its place, so that no program hangs in a read.
STALL_SECONDS = 0.5
CLOSE_SECONDS = 1.0
# If a program joins a new source on a busy machine, PipeWire 0.3 may never read its pipe.
DEAF_SECONDS = 1.0


class VirtualMicrophone:
    """The input exists while this is entered. A thread makes it again whenever it has gone."""

    introduction = f"Input:   other programs can choose the microphone {NAME!r}"

    def __init__(self) -> None:
        self.warnings: list[Alert] = []
        self._input: _Input | None = None
        self._lock = threading.Lock()
        self._last_voice = time.monotonic()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="virtual mic", daemon=True)

    def __enter__(self) -> Self:
        try:
            self._input = _Input()
        except SoundServerError as error:
            cure = ". Play to a loopback driver with `halfbeam listen --device NAME` instead"
            cure = "" if sys.platform == "linux" else cure
            raise InputError(f"--virtual-mic cannot work: {error}{cure}") from None
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(CLOSE_SECONDS)

    def write(self, voice: Samples) -> None:
        """Take the next samples, at 48 kHz. It never waits for the sound server."""
        with self._lock:
            self._last_voice = time.monotonic()
            if self._input is not None:
                self._input.write(voice)

    def _keep(self) -> None:
        while True:
            if self._input is not None:
                self._tend(self._input)
            if self._stop.is_set():
                return
            try:
                self._input, self.warnings = _Input(), []
            except SoundServerError as error:
                message = f"the virtual microphone is gone, and will be made again: {error}"
                self.warnings = [Alert("virtual_mic_lost", message)]
                self._stop.wait(LOOK_SECONDS)

    def _tend(self, made: "_Input") -> None:
        """Return when the server is lost, or with the input removed when the service stops."""
        looked = ticked = time.monotonic()
        with closing(made), suppress(SoundServerError):
            try:
                while not self._stop.wait(TICK_SECONDS):
                    with self._lock:
                        now = time.monotonic()
                        if now - self._last_voice > STALL_SECONDS:
                            made.write_silence(min(now - ticked, 2 * TICK_SECONDS))
                        ticked = now
                    if now - looked > LOOK_SECONDS:
                        looked = now
                        made.check()
                made.remove()
            finally:
                with self._lock:
                    self._input = None


class _Input:
    """The server's pipe source, and this end of its pipe. A lock on the pipe says who owns it."""

    def __init__(self) -> None:
        with ExitStack() as stack:
            self._connection = stack.enter_context(closing(Connection()))
            self._is_pipewire = self._connection.server().is_pipewire
            self._rate = PIPEWIRE_RATE if self._is_pipewire else FULL_RATE
            self._feed = Feed(self._claim(stack), self._rate, follow=self._is_pipewire)
            if self._is_pipewire:
                # Left idle, its own buffer would keep the end of one call for the next.
                self._connection.wait_for_source(NAME)
                self._connection.record(NAME, OUTPUT_RATE, 1, IDLE_FRAGMENT_SECONDS)
            self._resampler = Resampler(FULL_RATE, self._rate, 1)
            self.close = stack.pop_all().close

    def write(self, voice: Samples) -> None:
        self._feed.write(self._resampler.process(voice[:, None])[:, 0])

    def write_silence(self, seconds: float) -> None:
        self._feed.write(np.zeros(round(seconds * self._rate), np.float32))

    def check(self) -> None:
        """Raise SoundServerError if the source has gone, or had to be removed."""
        if self._is_pipewire:
            self._connection.read(0)
        if self._module not in self._connection.modules(MODULE):
            raise SoundServerError("its module was unloaded")
        if self._is_pipewire and self._feed.unread_seconds > DEAF_SECONDS:
            self.remove()
            self._connection.wait_for_source(NAME, listed=False)
            raise SoundServerError("PipeWire has stopped reading it")

    def remove(self) -> None:
        """`close` alone leaves the source, with its programs, to be taken over."""
        self._connection.unload_module(self._module)

    def _claim(self, stack: ExitStack) -> int:
        """Take over the source that a killed service left, which keeps its programs, or make it."""
        socket = self._connection.socket()
        if socket is None:
            raise SoundServerError("the sound server is on another machine. Run halfbeam there")
        # Beside the socket: a place that is private, one for each server, and seen by both sides.
        path = socket.with_name(f"{socket.name}.{NAME}")
        ours = f'source_name={NAME} file="{path}" '
        properties = PIPEWIRE_PROPERTIES if self._is_pipewire else f"device.description={NAME}"
        arguments = (
            f"{ours}format=float32le rate={self._rate} channels=1 channel_map=mono "
            f"source_properties={properties}"
        )
        pipe = _open_locked(path, stack)
        modules = self._connection.modules(MODULE)
        left = [index for index, used in modules.items() if used.startswith(ours)]
        # An earlier release made its source with other arguments.
        if pipe is not None and left and modules[left[0]] == arguments:
            self._module = left[0]
            return pipe

        for index in left:
            self._connection.unload_module(index)
        if left:
            self._connection.wait_for_source(NAME, listed=False)
        elif NAME in self._connection.sources():
            raise SoundServerError(
                f"another program has made an input named {NAME!r}. Stop it, or find its module "
                "with `pactl list short modules` and unload that"
            )
        with suppress(OSError):
            path.unlink()
        self._module = self._connection.load_module(MODULE, arguments)
        pipe = _open_locked(path, stack)
        if pipe is None:
            self.remove()
            raise SoundServerError(
                f"the sound server's pipe {path} cannot be opened from here. In a container, "
                "mount the whole folder of the server's socket, at the path that it has outside"
            )
        return pipe


def _open_locked(path: Path, stack: ExitStack) -> int | None:
    """The pipe, until `stack` closes, or None if there is none."""
    import fcntl  # not on Windows

    try:
        pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOFOLLOW)
    except OSError:
        return None
    stack.callback(os.close, pipe)
    if not stat.S_ISFIFO(os.fstat(pipe).st_mode):
        return None
    try:
        fcntl.flock(pipe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise SoundServerError(
            f"another halfbeam service already feeds the input {NAME!r}. Stop that one first"
        ) from None
    with suppress(OSError):
        os.fchmod(pipe, 0o600)  # the server lets everyone read it
    return pipe
