"""Over random stalls, bursts, losses and drift, nothing captured under mute is heard."""

from types import SimpleNamespace

import numpy as np
import pytest

from halfbeam_service.pipeline.muting import MuteSwitch
from halfbeam_service.sources import receiver, stdin
from halfbeam_service.stream.changes import Gap
from halfbeam_service.stream.items import Audio

RATE, FRAMES = 1000, 20
# How long a level lag takes to show itself: four windows, one of which the stall cuts short.
SETTLING = 2.2


def history(seed, lossy):
    """Each block's (capture, arrival, follows a flagged loss), and when each stall ends."""
    random = np.random.default_rng(seed)
    period = FRAMES / RATE * (1 + random.uniform(-5e-4, 5e-4))
    blocks, ends, captured, free = [], [], 0.0, 0.0
    speed, flagged = 2.0, False
    for _ in range(3):
        for _ in range(random.integers(150, 300) if not blocks else random.integers(1, 300)):
            free = max(captured + period, free + period / speed)
            blocks.append((captured, free + random.uniform(0, 0.004), flagged))
            captured, flagged = captured + period, False
        stall, speed = random.uniform(0.1, 12), random.choice([1.1, 2, 5, 1000])
        free += stall
        ends.append(free)
        if lossy:
            captured += stall * random.choice([1, random.uniform()])
            flagged = random.random() < 0.5
    calm = 0
    while calm < 400:
        free = max(captured + period, free + period / speed)
        blocks.append((captured, free, flagged))
        captured, flagged = captured + period, False
        calm += free - captured < 0.01
    return blocks, ends


def through_a_device(blocks, monkeypatch):
    clock, items = SimpleNamespace(now=0.0), []
    clock.monotonic = clock.time = lambda: clock.now
    monkeypatch.setattr(receiver, "time", clock)
    device = receiver.Receiver(SimpleNamespace(put_or_drop=items.append), "it", RATE)
    for _, clock.now, flagged in blocks:
        device.receive(np.ones((FRAMES, 1)), flagged)
    return items


def through_a_pipe(blocks, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = clock.time = lambda: clock.now
    monkeypatch.setattr(stdin, "time", clock)
    pipe = stdin.StdinSource(RATE, 1, "pcm_s16le")
    seconds, block = FRAMES / RATE, np.ones((FRAMES, 1))
    return [
        Audio(block, pipe._capture_time(seconds), stdin.DOUBT_SECONDS) for _, clock.now, _ in blocks
    ]


def first_heard(blocks, items, unmuted_at):
    """The capture time of the first frame that is let through."""
    switch = MuteSwitch(RATE, muted=True)
    audio = (item for item in items if isinstance(item, Audio))
    for (captured, arrived, _), item in zip(blocks, audio, strict=True):
        if arrived >= unmuted_at:
            switch.unmute(unmuted_at, 0)
        if (muted := switch.muted_frames(item)) < FRAMES:
            return captured + muted / RATE
    raise AssertionError("it never opened")


@pytest.mark.parametrize("deliver", [through_a_device, through_a_pipe])
@pytest.mark.parametrize("lossy", [False, True], ids=["backlogs", "losses too"])
def test_an_unmute_is_never_early_and_late_only_while_in_doubt(deliver, lossy, monkeypatch):
    for seed in range(12):
        blocks, ends = history(seed, lossy)
        items = deliver(blocks, monkeypatch)
        assert lossy or not any(isinstance(item, Gap) for item in items)
        behind = np.array([(arrived, arrived - captured) for captured, arrived, _ in blocks])
        caught_up = behind[behind[:, 1] > 0.03, 0].max(initial=0)
        for unmuted_at in [end + after for end in ends for after in (-0.05, 0.7, 4)]:
            heard = first_heard(blocks, items, unmuted_at)
            assert heard >= unmuted_at, seed
            in_doubt_until = max(caught_up, ends[-1]) + SETTLING if lossy else 0
            assert heard <= max(unmuted_at + 0.1, in_doubt_until), seed
