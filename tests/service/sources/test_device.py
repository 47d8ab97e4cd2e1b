"""Another system's host API, and what no virtual device shows, with a stand-in for sounddevice."""

import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from halfbeam_service.errors import InputError
from halfbeam_service.pipeline.queue import AudioQueue
from halfbeam_service.sources.device import DeviceSource
from tests.support.service import wait_until


class FakeSounddevice:
    """One device, with 6 channels at 16 kHz only."""

    class PortAudioError(Exception):
        pass

    _initialized = 0

    def __init__(self):
        self.callbacks = []
        self.busy = False
        self._initialize()

    def _initialize(self):
        self.thread = threading.current_thread()

    def query_hostapis(self):
        return [{"name": "Windows WASAPI"}]

    def query_devices(self):
        fields = {"max_input_channels": 6, "default_samplerate": 16_000.0}
        return [{"index": 0, "name": "ReSpeaker", "hostapi": 0, **fields}]

    def check_input_settings(self, samplerate, **settings):
        if self.busy or samplerate != 16_000:
            raise self.PortAudioError("Device unavailable" if self.busy else "Invalid sample rate")

    def InputStream(self, callback, **settings):
        self.check_input_settings(**settings)
        if threading.current_thread() != self.thread:
            raise self.PortAudioError("CoInitialize has not been called")
        return SimpleNamespace(
            active=True, start=lambda: self.callbacks.append(callback), close=lambda: None
        )

    def deliver(self, block):
        self.callbacks[-1](block, len(block), None, SimpleNamespace(input_overflow=False))


@pytest.fixture
def fake(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", FakeSounddevice())
    return sys.modules["sounddevice"]


@pytest.fixture
def captured(fake):
    queue, stop = AudioQueue(16_000), threading.Event()
    thread = threading.Thread(target=DeviceSource("resp", None, 6).run, args=[queue, stop])
    thread.start()
    wait_until(lambda: fake.callbacks)
    yield queue
    stop.set()
    thread.join()


def test_without_a_rate_the_devices_own_stands_in_for_48_khz(fake):
    assert DeviceSource("resp", None, 6).sample_rate == 16_000


def test_too_few_channels_gives_both_counts(fake):
    with pytest.raises(InputError, match="has 6 input channels, but 16 are needed"):
        DeviceSource("resp", None, 16)


def test_a_refused_rate_names_those_that_work(fake):
    with pytest.raises(InputError, match=r"refuses 48000 Hz\. It takes 16000 Hz"):
        DeviceSource("resp", 48_000, 6)


def test_a_busy_device_gives_portaudios_reason(fake):
    fake.busy = True
    with pytest.raises(InputError, match=r"Device unavailable.*other program holds it$"):
        DeviceSource("resp", 16_000, 6)
    with pytest.raises(InputError, match=r"try what it lists: --input-channels 6$"):
        DeviceSource("resp", 16_000, 4)


def test_periods_are_copied_and_gathered_into_the_block_that_is_asked_for(fake, captured):
    captured.block_seconds, period = 0.02, np.zeros((64, 6), np.float32)
    for number in range(8):
        period[:] = number
        fake.deliver(period)
    assert captured.get().block[::64, 0].tolist() == [0, 1, 2]  # up to the end of a first chunk
    assert captured.get().block[::64, 0].tolist() == [3, 4, 5, 6, 7]


def test_a_device_that_stops_calling_back_is_opened_again(fake, captured):
    fake.deliver(np.ones((64, 6), np.float32))
    captured.get()
    assert captured.get().reason == "device_lost"
    wait_until(lambda: len(fake.callbacks) == 2)
    fake.deliver(np.ones((64, 6), np.float32))
    assert captured.get().reason == "device_lost"
    assert captured.get().block.all()
