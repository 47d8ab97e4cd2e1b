import numpy as np
import pytest

from halfbeam_service.arrays import RotationMender, find_rotation, load_array

RATE = 16_000
HAT = load_array("respeaker-6mic").fit(8)


def hat(room=0.02, playback=0.0, seed=0, rate=RATE):
    """A second of diffuse sound, sensor noise and mono playback, in the right order."""
    rng = np.random.default_rng(seed)
    hertz = np.fft.rfftfreq(rate, 1 / rate)[:, None]
    sound = np.zeros((rate, 8))
    for way in rng.standard_normal((8, 3)):
        delays = HAT.positions @ way / np.linalg.norm(way) / 343
        wave = np.fft.rfft(rng.standard_normal((rate, 1)), axis=0)
        sound[:, :6] += room * np.fft.irfft(wave * np.exp(2j * np.pi * hertz * delays), axis=0)
    played = playback * rng.standard_normal(rate)
    sound[:, :6] += 0.2 * np.roll(played, 30)[:, None] + rng.normal(0.01, 3e-4, (rate, 6))
    sound[:, :6] *= 10 ** (rng.uniform(-3, 3, 6) / 20)
    sound[:, 6:] = played[:, None] + rng.normal(0, 1e-5, (rate, 2))
    return sound.astype(np.float32)


def mend(sound, pieces=1, rate=RATE):
    mender = RotationMender(HAT.rotating_loopback, 8, rate)
    return np.vstack([mender.process(block) for block in np.array_split(sound, pieces)])


@pytest.mark.parametrize("shift", range(8))
@pytest.mark.parametrize(("room", "playback"), [(0.02, 0), (0, 0), (0.02, 0.05), (0, 0.3)])
def test_a_rotation_is_mended_within_a_tenth_of_a_second(shift, room, playback):
    sound = hat(room, playback, seed=shift)
    assert np.array_equal(mend(np.roll(sound, shift, axis=1))[1600:], sound[1600:])


@pytest.mark.parametrize("rate", [8_000, 44_100])
def test_a_restart_is_mended_however_the_input_is_cut(rate):
    sound = np.vstack([hat(rate=rate)] * 3)
    rotated = np.vstack([np.roll(sound[:rate], 2, axis=1), np.roll(sound[rate:], 6, axis=1)])
    assert np.array_equal(mend(rotated, 1, rate), mend(rotated, 777, rate))
    assert np.array_equal(mend(rotated, 1, rate)[-rate // 2 :], sound[-rate // 2 :])


@pytest.mark.parametrize("dead", range(6))
def test_a_dead_microphone_does_not_mislead(dead):
    sound = hat()
    sound[:, dead] = 0
    assert find_rotation(np.roll(sound, 4, axis=1), RATE, (7, 8)) == 4


def test_nothing_is_moved_on_a_guess():
    two_dead = hat(playback=0.05) * [1, 1, 0, 0, 1, 1, 1, 1]
    noise = np.random.default_rng(0).normal(0, 0.1, (RATE, 8))
    for sound in (two_dead, noise, np.zeros((RATE, 8)), np.full((RATE, 8), np.nan), hat()[:3]):
        assert find_rotation(sound, RATE, (7, 8)) is None


@pytest.mark.parametrize(("room", "playback"), [(0, 0.002), (0.0003, 0.0005)])
def test_sound_near_the_noise_floor_does_not_mislead(room, playback):
    windows = [w for seed in range(10) for w in np.array_split(hat(room, playback, seed), 31)]
    assert {find_rotation(window, RATE, (7, 8)) for window in windows} <= {0, None}
