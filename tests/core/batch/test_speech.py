"""The paper's first experiment at a T60 of 100 ms, on the demo's voices."""

import numpy as np
import pytest
from scipy.signal import fftconvolve, stft

from halfbeam import batch
from halfbeam_service import demo
from simulator.room import Room
from tests.support.batch import METHODS, output

RATE, DFT = 16_000, 512
ROOM = Room.with_t60((3, 4, 3), 0.1)
MICROPHONES = np.array([[1.4, 2, 1], [1.6, 2, 1]])
# The target comes first. Blind methods go to the dominant talker, which here is the man.
TALKERS = {"man": [2, 3, 1], "second_woman": [1, 3, 1]}
CYCLES = np.fft.rfftfreq(DFT)[:, None]


@pytest.fixture(scope="module")
def images():
    """Each talker's spectra, at equal power: (talkers, bins, mics, frames)."""
    heard = []
    for name, place in TALKERS.items():
        responses = ROOM.responses(np.array(place), MICROPHONES).T
        heard.append(fftconvolve(demo.speech()[name][None, 16_000:56_000], responses)[:, :40_000])
    heard /= np.std(heard, axis=(1, 2), keepdims=True)
    return stft(heard, nperseg=DFT, noverlap=DFT * 3 // 4)[2].transpose(0, 2, 1, 3)


def steering_vector(place):
    distances = np.linalg.norm(MICROPHONES - place, axis=1)
    return np.exp(-2j * np.pi * CYCLES * (distances - distances.mean()) * RATE / 343) / np.sqrt(2)


def start():
    a, b = map(steering_vector, TALKERS.values())
    return (a - 0.35 * b * np.vecdot(b, a)[:, None]) * np.exp(2j * np.pi * CYCLES * DFT / 4)


def sir(images, w):
    w = batch.restore_scale(images.sum(axis=0), w)
    target, other = (np.sum(np.abs(output(w, image)) ** 2) for image in images)
    return 10 * np.log10(target / other)


@pytest.mark.parametrize(("name", "least"), [("half", 5), ("whitened", 10), ("plain", 3)])
def test_the_target_is_extracted(images, name, least):
    w = METHODS[name](images.sum(axis=0), start())

    assert sir(images, w) >= max(least, sir(images, start()) + 1)
