"""`--reference playback`: a source, with what this computer plays as further channels."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from halfbeam_service.errors import InputError
from halfbeam_service.sound_server.alignment import Aligner
from halfbeam_service.sound_server.connection import Connection, SoundServerError
from halfbeam_service.sources.base import Outlet, Source
from halfbeam_service.stream.changes import Gap
from halfbeam_service.stream.items import Alert, Audio, Item, Samples

PLAYBACK_CHANNELS = 2
FRAGMENT_SECONDS = 0.01
# The microphones wait at most this long for their reference, and at most this much of them.
MAX_WAIT_SECONDS, MAX_HELD_SECONDS = 0.2, 1.0
READ_SECONDS = 0.1
SILENT_SECONDS = 2.5  # an idle PulseAudio output can take two seconds to begin
LOOK_SECONDS = 0.5


class WithPlayback:
    """The monitor of the default output follows the source's own channels, in stereo.

    While the sound server is away those channels are zeros, and `warnings` says so.
    """

    def __init__(self, source: Source) -> None:
        try:
            Connection().close()
        except SoundServerError as error:
            raise InputError(f"--reference playback cannot work: {error}") from None
        self._source = source
        self.name = source.name
        self.network = getattr(source, "network", None)
        self.sample_rate = source.sample_rate
        self.channels = source.channels + PLAYBACK_CHANNELS
        self._warnings: list[Alert] = []

    @property
    def paced(self) -> bool:
        return self._source.paced

    @property
    def warnings(self) -> list[Alert]:
        return [*getattr(self._source, "warnings", ()), *self._warnings]

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        joiner, tried, done = Joiner(outlet, self.sample_rate), threading.Event(), threading.Event()
        threading.Thread(
            target=self._follow, args=[joiner, tried, done], name="playback", daemon=True
        ).start()
        tried.wait(LOOK_SECONDS)  # so that the first sound already has its reference
        try:
            self._source.run(joiner, stop)
        finally:
            done.set()
            joiner.restart_reference()

    def _follow(self, joiner: "Joiner", tried: threading.Event, done: threading.Event) -> None:
        while not done.is_set():
            try:
                with closing(Connection()) as connection:
                    self._record(connection, joiner, tried, done)
            except SoundServerError as error:
                self._warn(str(error))
                tried.set()
                joiner.restart_reference()
                done.wait(LOOK_SECONDS)
            else:
                joiner.restart_reference()

    def _record(
        self,
        connection: Connection,
        joiner: "Joiner",
        tried: threading.Event,
        done: threading.Event,
    ) -> None:
        """Return when another output has become the default."""
        sink = connection.server().default_sink
        if not sink or sink == "@DEFAULT_SINK@":  # PipeWire's word for none
            raise SoundServerError("the sound server has no output")
        connection.record(f"{sink}.monitor", self.sample_rate, PLAYBACK_CHANNELS, FRAGMENT_SECONDS)
        looked = heard = time.monotonic()
        while not done.is_set():
            data = connection.read(READ_SECONDS)
            now = time.monotonic()
            if data:
                heard, self._warnings = now, []
                joiner.add_reference(np.frombuffer(data, "<f4").reshape(-1, PLAYBACK_CHANNELS))
                tried.set()
            elif now - heard > SILENT_SECONDS:
                self._warn("the sound server delivers nothing")
                joiner.restart_reference()
            if now - looked > LOOK_SECONDS:
                looked = now
                if connection.server().default_sink != sink:
                    return

    def _warn(self, cause: str) -> None:
        message = f"what this computer plays cannot be read, so its echo is not cancelled: {cause}"
        self._warnings = [Alert("playback_lost", message)]


class Joiner:
    """An outlet that holds each block until its reference has come, and passes both on.

    It has no thread: the one that brings the last piece does the passing on.
    """

    def __init__(self, outlet: Outlet, sample_rate: int) -> None:
        self.block_seconds = outlet.block_seconds
        self._outlet = outlet
        self._aligner = Aligner(sample_rate, PLAYBACK_CHANNELS)
        self._held: deque[tuple[Audio, float, Callable[[Item], None]]] = deque()
        self._held_frames = 0
        self._max_frames = MAX_HELD_SECONDS * sample_rate
        self._lock = threading.Lock()

    def put(self, item: Item) -> None:
        self._hold(item, self._outlet.put)

    def put_or_drop(self, item: Item) -> None:
        self._hold(item, self._outlet.put_or_drop)

    def add_reference(self, block: Samples) -> None:
        now = time.monotonic()
        with self._lock:
            self._aligner.add_reference(block, now)
            self._release(now - MAX_WAIT_SECONDS)

    def restart_reference(self) -> None:
        """Pass on all that is held. Nothing waits until the reference comes again."""
        with self._lock:
            self._release(math.inf)
            self._aligner.restart_reference()

    def _hold(self, item: Item, send: Callable[[Item], None]) -> None:
        now = time.monotonic()
        self.block_seconds = self._outlet.block_seconds
        with self._lock:
            if isinstance(item, Audio):
                self._aligner.count_microphones(len(item.block), now)
                self._held.append((item, now, send))
                self._held_frames += len(item.block)
                self._release(now - MAX_WAIT_SECONDS)
                return
            self._release(math.inf)
            if isinstance(item, Gap):
                self._aligner.restart_microphones()
            send(item)

    def _release(self, overdue: float) -> None:
        """Blocks that came before the time `overdue` go on with whatever reference there is."""
        while self._held:
            audio, came_at, send = self._held[0]
            frames = len(audio.block)
            may_wait = came_at > overdue and self._held_frames <= self._max_frames
            if may_wait and not self._aligner.has(frames):
                return
            self._held.popleft()
            self._held_frames -= frames
            send(replace(audio, block=np.hstack([audio.block, self._aligner.take(frames)])))
