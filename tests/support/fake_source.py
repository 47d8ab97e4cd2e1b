"""A source that a test feeds by hand, and a sink that keeps all that it is given."""

import queue
import threading
import time
from collections import defaultdict

import numpy as np

from halfbeam import Aim
from halfbeam_service.arrays import load_array
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.stream.items import Audio
from halfbeam_service.stream.setup import Setup
from tests.support.service import WAIT_SECONDS, wait_until

ARRAY = load_array("ring:4:0.05", None).fit(4, "the fake source")


def setup_for(source, azimuth=None, array=ARRAY, **more):
    return Setup(source.sample_rate, source.channels, array, Aim(azimuth), **more)


class FakeSource:
    """Paced, it drops like a device; otherwise it waits like a pipe."""

    name = "the fake source"
    channels = 4

    def __init__(self, sample_rate=16_000, paced=False):
        self.sample_rate = sample_rate
        self.paced = paced
        self.started = threading.Event()
        self._items = queue.Queue()

    def send(self, *items):
        """Blocks, other items, or an exception to die of. Returns once the pipeline has them."""
        for item in items:
            self._items.put(Audio(item, time.time()) if isinstance(item, np.ndarray) else item)
        wait_until(lambda: not self._items.unfinished_tasks)

    def end(self):
        self._items.put(None)

    def run(self, outlet, stop):
        self.started.set()
        while (item := self._items.get()) is not None:
            try:
                if isinstance(item, Exception):
                    raise item
                (outlet.put_or_drop if self.paced else outlet.put)(item)
            finally:
                self._items.task_done()


class KeepingSink(Sink):
    """`log` has the gaps and removals, each with the number of samples that came before it."""

    def __init__(self):
        self.blocks = defaultdict(list)
        self.stamps = []
        self.log = []
        self.events = []
        self.inputs = []
        self.samples = 0
        self.flowing = threading.Event()
        self.flowing.set()
        self._outcome = queue.Queue()

    def audio(self, target="main"):
        return np.concatenate(self.blocks[target])

    def outcome(self):
        """Wait for the reason of the end, or for the error."""
        return self._outcome.get(timeout=WAIT_SECONDS)

    def voices(self, voices):
        for target, voice in voices.blocks.items():
            self.blocks[target].append(voice)
        self.stamps.append((voices.position, voices.captured_at))
        self.samples += voices.samples
        self.flowing.wait()

    def input(self, item):
        self.inputs.append(item)

    def gap(self, samples, reason):
        self.log.append((self.samples, reason, samples))

    def event(self, event):
        self.events.append(event)
        if event.type == "removed":
            self.log.append((self.samples, "removed", event.target))

    def end(self, reason):
        self._outcome.put(reason)

    def failed(self, error):
        self._outcome.put(error)
