"""Two streams by simulated clocks. The reference is a circle, whose angle tells its time."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from halfbeam_service.sound_server import playback
from halfbeam_service.stream.changes import Gap
from halfbeam_service.stream.items import Audio

RATE, BLOCK, FRAGMENT = 8000, 160, 171
TURNS = 0.5  # a second


def circle(times, turns=TURNS):
    return np.column_stack([np.cos(2 * np.pi * turns * times), np.sin(2 * np.pi * turns * times)])


@pytest.fixture
def simulate(monkeypatch):
    def simulate(seconds, ppm=0, lost=(0, 0), gap=(0, 0), busy=(0, 0), turns=TURNS):
        """`lost` and `gap` are the times between which the reference and the microphones fail.

        While it is `busy`, the machine delivers all of the microphones' blocks late.
        """
        random, events = np.random.default_rng(0), []
        for frames, rate, (begin, end) in [
            (BLOCK, RATE, gap),
            (FRAGMENT, RATE + RATE * ppm / 1e6, lost),
        ]:
            times = np.arange(seconds * RATE // frames * frames).reshape(-1, frames) / rate
            times = times[(times[:, 0] < begin) | (times[:, 0] >= end)]
            # Mostly prompt, now and then 60 ms late, and never out of order.
            late = random.exponential(0.001, len(times)) + 0.06 * (random.random(len(times)) < 0.01)
            if frames == BLOCK:
                late += 0.008 * ((busy[0] < times[:, 0]) & (times[:, 0] < busy[1]))
            events += zip(np.maximum.accumulate(times[:, -1] + late), times, strict=True)

        clock, out = SimpleNamespace(now=0.0), []
        monkeypatch.setattr(playback, "time", SimpleNamespace(monotonic=lambda: clock.now))
        outlet = SimpleNamespace(
            block_seconds=0.02, put_or_drop=lambda item: out.append((clock.now, item))
        )
        joiner = playback.Joiner(outlet, RATE)
        for clock.now, times in sorted(events, key=lambda event: event[0]):
            if len(times) == FRAGMENT:
                joiner.add_reference(circle(times, turns).astype(np.float32))
                continue
            if gap[1] and 0 <= times[0] - gap[1] < BLOCK / RATE:
                joiner.put_or_drop(Gap(1, "capture_overflow"))
            joiner.put_or_drop(Audio(np.zeros((BLOCK, 1), np.float32), times[0]))

        sent = [(at, item) for at, item in out if isinstance(item, Audio)]
        times = np.array([item.captured_at for _, item in sent])
        reference = np.array([item.block[:, 1] + 1j * item.block[:, 2] for _, item in sent])
        lead = np.angle(reference[:, 0] * np.exp(-2j * np.pi * turns * times)) / (2 * np.pi * turns)
        waits = np.array([at for at, _ in sent]) - times - BLOCK / RATE
        return SimpleNamespace(times=times, reference=reference, lead=lead, waits=waits)

    return simulate


def test_with_one_clock_the_reference_is_only_shifted(simulate):
    run = simulate(20)
    settled = run.times > 1
    shift = round(run.lead[-1] * RATE)
    expected = circle(
        (np.rint(run.times[settled, None] * RATE) + shift + np.arange(BLOCK)).ravel() / RATE
    )
    assert_array_equal(run.reference[settled].ravel().real, expected[:, 0].astype(np.float32))
    assert 0.005 < run.lead[-1] < 0.007
    assert np.median(run.waits) < 0.025


@pytest.mark.parametrize("ppm", [-100, 100])
@pytest.mark.slow
def test_under_drift_the_delay_moves_slowly_and_then_stays(simulate, ppm):
    run = simulate(130, ppm)
    lead = run.lead[run.times > 1]
    speed = np.diff(lead[::50]) * 1e6
    assert abs(speed).max() < 105
    assert abs(np.diff(speed)).max() < 3
    assert abs(speed[-10:]).max() < 8
    assert 0 < lead.min() < lead.max() < 0.02


def test_resampling_keeps_a_high_tone_clean(simulate):
    run = simulate(40, 200, turns=3000)
    tone = run.reference[run.times > 35].ravel()
    step = tone[1:] / tone[:-1]
    assert abs(abs(tone) - 1).max() < 0.003
    assert abs(step - step.mean()).max() < 0.003


@pytest.mark.parametrize("fault", [{"lost": (5, 5.1)}, {"lost": (5, 5.9)}, {"gap": (5, 5.3)}])
def test_after_lost_audio_the_delay_is_soon_as_before(simulate, fault):
    run = simulate(10, **fault)
    assert abs(run.lead[run.times > 8.5] - run.lead[200]).max() < 0.001
    assert run.waits.max() < 0.3


@pytest.mark.parametrize(("busy", "moves"), [((3, 3.9), False), ((3, 6), True)])
def test_a_busy_spell_leaves_the_delay_exactly_as_it_was(simulate, busy, moves):
    run = simulate(8, busy=busy)
    assert (np.ptp(run.lead[100:]) > 0.005) == moves
    assert run.lead[-1] == pytest.approx(run.lead[100], abs=0.5 / RATE)
