"""The simulator against what physics says."""

import numpy as np
import pytest
from pyroomacoustics.experimental import measure_rt60
from scipy.signal import csd, welch

from simulator import microphones
from simulator.body import Body
from simulator.diffuse import DiffuseField
from simulator.hybrid import Head, HybridRoom, Table
from simulator.loudspeaker import Loudspeaker
from simulator.signals import RATE, SPEED_OF_SOUND, band

SIZE, CENTRE = np.array([6.0, 5, 3]), np.array([3.0, 2, 1.2])
SIDES = np.array([[0, 1, 0], [0, -1, 0], [0, 0, 0]])
MICROPHONES = CENTRE + 0.08 * SIDES
CLICK = np.r_[1.0, np.zeros(RATE - 1)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def lag(late, early):
    """In samples."""
    spectrum = np.fft.rfft(late) * np.fft.rfft(early).conj()
    fine = np.fft.irfft(spectrum, 16 * len(late))
    return ((fine.argmax() + len(fine) // 2) % len(fine) - len(fine) // 2) / 16


def test_a_diffuse_field_has_the_coherence_of_a_sinc(rng):
    left, right, _ = DiffuseField(MICROPHONES).noise(rng, 10 * RATE).T
    hertz, cross = csd(left, right, RATE)
    expected = np.sinc(2 * hertz * 0.16 / SPEED_OF_SOUND)
    assert cross.real / welch(left, RATE)[1] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("t60", [0.4, 0.9])
def test_the_tail_decays_as_asked(rng, t60):
    heard, _ = HybridRoom(rng, SIZE, t60, MICROPHONES).hear(CLICK, np.array([[5, 3.5, 1.5]]))
    assert measure_rt60(band(heard[:, 0], 400, 1200), RATE, 20) == pytest.approx(t60, rel=0.2)


def test_a_walker_is_heard_from_where_they_are(rng):
    path = CENTRE + np.linspace([1, -1, 0], [1, 1, 0], 50)
    room = HybridRoom(rng, SIZE, 0.3, MICROPHONES)
    heard, direct = room.hear(rng.standard_normal(2 * RATE), path, echo_gain=0)
    expected = 0.16 * np.sin(np.pi / 4) / SPEED_OF_SOUND * RATE
    assert lag(*heard[:400, :2].T) == pytest.approx(expected, abs=0.3)
    assert lag(*heard[-400:, :2].T) == pytest.approx(-expected, abs=0.3)
    assert direct == pytest.approx(heard[:, -1])


def test_a_table_mirrors_the_direct_sound():
    mouth, top = CENTRE + np.array([1, 0, 0.5]), CENTRE[2] - 0.2
    bare, over = (
        HybridRoom(np.random.default_rng(0), SIZE, 0.3, MICROPHONES, table=table).hear(
            CLICK, mouth[None]
        )
        for table in (None, Table(top, 0.9))
    )
    mirrored = over[0][:, -1] / over[1].max() - bare[0][:, -1] / bare[1].max()
    further = np.hypot(1, 0.9) - np.hypot(1, 0.5)
    assert lag(mirrored, bare[1]) == pytest.approx(further / SPEED_OF_SOUND * RATE, abs=0.3)


def test_a_talker_who_faces_away_is_heard_less_directly():
    mouth = CENTRE + np.array([[1.5, 0, 0]])
    towards, away = (
        HybridRoom(np.random.default_rng(0), SIZE, 0.5, MICROPHONES).hear(
            CLICK, mouth, head=Head(heading, backward=0.3)
        )[1]
        for heading in (np.pi, 0)
    )
    assert 0.3 < away.std() / towards.std() < 0.5


def test_a_head_delays_and_dulls_the_far_ear(rng):
    room = HybridRoom(rng, SIZE, 0.3, MICROPHONES, Body(SIDES, 0.08))
    near, far, _ = room.hear(CLICK, CENTRE + np.array([[0, 2, 0]]), echo_gain=0)[0].T
    woodworth = 0.08 * (1 + np.pi / 2) / SPEED_OF_SOUND * RATE
    assert lag(far, near) == pytest.approx(woodworth, abs=0.5)
    shadow = 20 * np.log10(abs(np.fft.rfft(near) / np.fft.rfft(far)))
    assert shadow[100] < 2 and shadow[5000] > 10


def test_unmatched_capsules_differ_most_in_the_bass(rng):
    capsules = microphones.unmatched_capsules(rng, 8)
    heard = microphones.through(np.tile(np.roll(CLICK, 2000), (8, 1)).T, capsules)
    spectra = np.fft.rfft(np.roll(heard, -2000, axis=0), axis=0)
    spread = np.ptp(np.angle(spectra, deg=True), axis=1)
    assert 10 < spread[200] < 30
    assert spread[3000] < 10


def test_a_loudspeaker_is_late_and_drifts(rng):
    sound = rng.standard_normal(10 * RATE)
    played = Loudspeaker(latency=0.01, drift_ppm=100).play(sound)
    assert lag(played[:2000], sound[:2000]) == pytest.approx(160, abs=0.5)
    assert lag(played[-2000:], sound[-2000:]) == pytest.approx(144, abs=0.5)
