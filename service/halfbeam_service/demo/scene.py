"""The paper's scene: two talkers in front of `grid-8x8`, in a room with a T60 of 0.5 s.

The same two also hold a conversation, in which they take turns.

Every convolution is circular, so the end's reverberation runs on into the start and the scene
loops with no seam. Channels are numbered from 1, and sound the same whichever others are asked for.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy import fft
from numpy.typing import NDArray

from halfbeam import Aim
from halfbeam_service.demo.voices import MATERIAL, SPEECH_RATE, read_voice

SCENE_RATE = 48_000
TALKERS = {"woman": Aim(azimuth=40.0, distance=0.7), "man": Aim(azimuth=-40.0, distance=0.7)}
ALL_CHANNELS = range(1, 65)

# The conversation: who says which seconds of their speech, from which second on. Two turns overlap.
TURNS = (
    ("woman", 0.0, 7.5, 0.5),
    ("man", 0.0, 3.2, 8.3),
    ("woman", 7.8, 12.2, 11.7),
    ("man", 3.75, 9.4, 15.2),
    ("woman", 12.4, 15.3, 21.2),
    ("man", 9.8, 15.3, 23.3),
)
CONVERSATION_SECONDS = 30

FULL_SCALE = 32_768
TALKER_DBFS = -27
SENSOR_NOISE_DBFS = -62
SPEED_OF_SOUND = 343.0


def positions() -> NDArray[np.float64]:
    """The microphones, (64, 3) in metres."""
    return _room()["positions"].astype(np.float64)


def mix(channels: Sequence[int] = ALL_CHANNELS, conversation: bool = False) -> NDArray[np.float32]:
    """What the microphones record: (frames, channels) at 48 kHz, 4.6 MB a channel."""
    return np.divide(mix_16_bit(channels, conversation), FULL_SCALE, dtype=np.float32)


def mix_16_bit(
    channels: Sequence[int] = ALL_CHANNELS, conversation: bool = False
) -> NDArray[np.int16]:
    """The same in half the memory."""
    talkers = [_Talker(name, conversation) for name in TALKERS]
    oversampling = SCENE_RATE // SPEECH_RATE
    frames = talkers[0].length * oversampling
    noise_peak = round(3**0.5 * FULL_SCALE * 10 ** (SENSOR_NOISE_DBFS / 20))
    recording = np.empty((len(channels), frames), np.int16)
    for row, channel in zip(recording, channels, strict=True):
        # Padding the spectrum with zeros resamples a periodic signal exactly.
        spectrum = sum(talker.spectrum_at(channel) for talker in talkers)
        sound = fft.irfft(spectrum * (oversampling * FULL_SCALE), frames)
        row[:] = np.rint(sound, out=sound)
        row += np.random.default_rng(channel).integers(
            -noise_peak, noise_peak + 1, frames, np.int16
        )
    return recording.T


def image(talker: str, channels: Sequence[int] = ALL_CHANNELS) -> NDArray[np.float32]:
    """One talker's part of the mix, reverberation included: (frames, channels) at 16 kHz."""
    source = _Talker(talker)
    return np.array([fft.irfft(source.spectrum_at(channel)) for channel in channels], np.float32).T


def direct(talker: str, conversation: bool = False) -> NDArray[np.float32]:
    """The talker's dry speech at 16 kHz, delayed by its way to the array's centre."""
    distance = TALKERS[talker].distance or 0
    return np.roll(_dry(talker, conversation), round(distance / SPEED_OF_SOUND * SPEECH_RATE))


def _dry(talker: str, conversation: bool) -> NDArray[np.float32]:
    speech = read_voice(talker)
    if not conversation:
        return speech
    turns = np.zeros(CONVERSATION_SECONDS * SPEECH_RATE, np.float32)
    for name, *seconds in TURNS:
        if name == talker:
            start, stop, at = (round(second * SPEECH_RATE) for second in seconds)
            turns[at : at + stop - start] = speech[start:stop]
    return turns


@cache
def _room() -> dict[str, NDArray[np.generic]]:
    with np.load(MATERIAL / "room.npz") as arrays:
        return dict(arrays)


class _Talker:
    """A voice in the room, scaled so that it reaches channel 1 at TALKER_DBFS while it talks."""

    def __init__(self, name: str, conversation: bool = False) -> None:
        dry = _dry(name, conversation)
        talking = sum(stop - start for who, start, stop, _ in TURNS if who == name)
        share = talking / CONVERSATION_SECONDS if conversation else 1.0
        self.length = len(dry)
        self._responses = _room()[name].astype(np.float32)  # (mics, taps)
        self._dry = fft.rfft(dry)
        self._dry *= share**0.5 * 10 ** (TALKER_DBFS / 20) / fft.irfft(self.spectrum_at(1)).std()

    def spectrum_at(self, channel: int) -> NDArray[np.complex64]:
        response = fft.rfft(self._responses[channel - 1], self.length)
        return np.asarray(self._dry * response, np.complex64)
