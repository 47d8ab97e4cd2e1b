"""Order, losses, outages and mute, on a simulated clock. Each sample is its frame's index."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from halfbeam_service.pipeline.muting import MuteSwitch
from halfbeam_service.sources import receiver
from halfbeam_service.sources.network.datagrams import PacketStream, Sender
from halfbeam_service.sources.network.packets import Packet
from halfbeam_service.stream.changes import Gap
from halfbeam_service.stream.items import Audio

RATE, FRAMES = 8000, 32
PERIOD = FRAMES / RATE
FIRST = Sender("127.0.0.1", 5000, 0)
MODULI = [2**8, 2**16, 2**32]


class Wire:
    def __init__(self, modulus):
        self.now, self.items, self.times, self.fates = 0.0, [], [], Counter()
        self.monotonic = self.time = lambda: self.now
        self.modulus = modulus

    def open(self):
        source = SimpleNamespace(
            name="it", sample_rate=RATE, channels=1, encoding="pcm_f32le", fates=self.fates
        )
        source.framing = SimpleNamespace(modulus=self.modulus)
        self.stream = PacketStream(
            source, SimpleNamespace(block_seconds=0.02, put_or_drop=self.put)
        )
        return self

    def put(self, item):
        self.items.append(item)
        self.times.append(self.now)

    def wait_until(self, time):
        while self.now < time:
            self.now = min(self.now + 0.05, time)
            self.stream.catch_up(self.now)

    def send(self, index, number=None, at=None, sender=FIRST):
        self.wait_until((index + 1) * PERIOD if at is None else at)
        audio = np.arange(index * FRAMES, (index + 1) * FRAMES, dtype="<f4").tobytes()
        number = (index if number is None else number) % (self.modulus or 1)
        return self.stream.add(Packet(audio, self.now, number), sender)

    def heard(self):
        """The packets that were played, by their place in time: -1 in a gap."""
        self.stream.finish()
        parts = [
            item.block[:, 0] // FRAMES if isinstance(item, Audio) else np.full(item.frames, -1)
            for item in self.items
        ]
        return np.concatenate(parts)[::FRAMES].astype(int).tolist()

    def gaps(self):
        return [(item.frames, item.reason) for item in self.items if isinstance(item, Gap)]


@pytest.fixture
def connect(monkeypatch):
    def connect(modulus):
        monkeypatch.setattr(receiver, "time", wire := Wire(modulus))
        return wire.open()

    return connect


@pytest.mark.parametrize("modulus", MODULI)
@pytest.mark.parametrize("seed", range(5))
def test_every_packet_keeps_its_place_through_reordering_copies_losses_and_a_wrap(
    connect, modulus, seed
):
    wire, random = connect(modulus), np.random.default_rng(seed)
    lost = set(random.choice(range(1, 599), 30).tolist())
    kept = [index for index in range(600) if index not in lost]
    sent = kept + random.choice(kept, 40).tolist()
    for at, index in sorted((index * PERIOD + random.uniform(0, 0.08), index) for index in sent):
        wire.send(index, index - 300, at)
    assert wire.heard() == [-1 if index in lost else index for index in range(600)]
    assert wire.fates == Counter(played=len(kept), lost=len(lost), duplicate=40)


@pytest.mark.parametrize("modulus", MODULI)
@pytest.mark.parametrize("missing", [1, 63, 100, 200, 300, 1000])
def test_a_long_loss_has_its_length(connect, modulus, missing):
    wire = connect(modulus)
    for index in [*range(100), *range(100 + missing, 200 + missing)]:
        wire.send(index)
    wire.heard()
    assert sum(frames for frames, _ in wire.gaps()) == pytest.approx(missing * FRAMES, abs=1)
    assert wire.fates == Counter(played=200, lost=missing)


def test_packets_that_come_after_their_gap_are_not_played(connect):
    wire = connect(2**16)
    for index in [*range(50), *range(60, 200), *range(50, 60), *range(200, 250)]:
        wire.send(index)
    assert wire.heard() == [*range(50), *[-1] * 10, *range(60, 250)]
    assert wire.fates["late"] == 10


@pytest.mark.parametrize("modulus", MODULI)
@pytest.mark.parametrize("before", [30, 100, 220, 2000])
def test_a_counter_that_starts_again_loses_nothing(connect, modulus, before):
    wire = connect(modulus)
    for index in range(before + 100):
        wire.send(index, index if index < before else index - before)
    assert wire.heard() == list(range(before + 100))


def test_a_stray_number_is_no_jump(connect):
    wire = connect(2**32)
    for index in range(100):
        wire.send(index)
        wire.send(0, 10**9 + index)
    assert wire.heard() == list(range(100))


@pytest.mark.parametrize("modulus", [None, 2**16])
@pytest.mark.parametrize("number", [0, 100, 40_000], ids=["restarts", "goes on", "anywhere"])
def test_an_outage_is_told_at_once_and_whole_when_it_is_over(connect, modulus, number):
    wire = connect(modulus)
    for index in range(100):
        wire.send(index)
    wire.wait_until(2.0)
    assert [reason for _, reason in wire.gaps()] == ["device_lost"]
    for index in range(100):
        wire.send(1350 + index, number + index)
    assert wire.heard()[-99:] == list(range(1351, 1450))
    assert sum(frames for frames, _ in wire.gaps()) == pytest.approx(5 * RATE, abs=2)


def test_one_sender_is_heard_at_a_time(connect):
    wire, restarted, other = connect(None), FIRST._replace(port=1), FIRST._replace(host="other")
    assert wire.send(0)
    assert not wire.send(1, sender=restarted)
    assert not wire.send(100, sender=other)
    assert wire.send(100, sender=restarted)
    assert not wire.send(101)
    assert wire.send(500, sender=other)


@pytest.mark.parametrize("modulus", [None, 2**8, 2**16])
@pytest.mark.parametrize("seed", range(6))
def test_nothing_captured_under_mute_is_heard_after_a_backlog(connect, modulus, seed):
    wire, random = connect(modulus), np.random.default_rng(seed)
    stall, speed = random.uniform(0.3, 7), random.choice([2, 5, 1000])
    arrival, count = 0.0, round((6 + 2 * stall) / PERIOD)
    for index in range(count):
        arrival = max((index + 1) * PERIOD, arrival + PERIOD / speed) + stall * (index == 500)
        if not (modulus and index == 500 and seed % 2):
            wire.send(index, at=arrival)
    for unmuted_at in 2 + stall * np.array([0.1, 0.9, 1.05, 1.5]):
        switch, heard = MuteSwitch(RATE, muted=True), []
        for time, item in zip(wire.times, wire.items, strict=True):
            if time >= unmuted_at:
                switch.unmute(unmuted_at, 0)
            if isinstance(item, Audio):
                heard.extend(item.block[switch.muted_frames(item) :, 0][:1] / RATE)
        assert unmuted_at <= heard[0] <= max(unmuted_at, 2 + 2 * stall) + 2.2
