"""Scenes from measured impulse responses."""

import numpy as np

from halfbeam_service.arrays import load_array
from simulator import speech
from simulator.motion import point
from simulator.scene import Scene, Talker
from simulator.signals import RATE, SPEED_OF_SOUND

DIRECT_TAPS, DFT = 40, 128  # Taps on each side of the first arrival.


def measured_conditions(folder, array):
    """Each file is the target's place once, with the other talker at the next file's."""
    positions = load_array(array).microphones().positions
    positions = positions - positions.mean(axis=0)
    paths = speech.audio_files(folder)
    if len(paths) < 2:
        raise ValueError(f"{folder} must hold at least 2 WAV or FLAC files, not {len(paths)}")
    talkers = [_talker(path, positions) for path in paths]
    conditions = {}
    for path, target, other in zip(paths, talkers, [*talkers[1:], talkers[0]], strict=True):
        description = f"Measured, talkers at {target.azimuth:.0f}° and {other.azimuth:.0f}°"
        conditions[path.stem] = description, Scene(positions, [target, other])
    return conditions


def _talker(path, positions):
    """Their direction is the one in which the response's direct sound adds up best."""
    response = speech.read_audio(path)
    if response.shape[1] != len(positions):
        raise ValueError(f"{path} has {response.shape[1]} channels, not {len(positions)}")
    envelope = np.abs(response).max(axis=1)
    if not 0 < envelope.max() < np.inf:
        raise ValueError(f"{path} is silent, or has samples that are not finite")
    first = np.argmax(envelope > 0.5 * envelope.max())
    direct = response[max(first - DIRECT_TAPS, 0) : first + DIRECT_TAPS]
    phases = np.exp(1j * np.angle(np.fft.rfft(direct, DFT, axis=0)))
    # Of directions that sound alike, the first wins: the most level, then the nearest to ahead.
    azimuths, elevations = np.meshgrid(
        sorted(range(-180, 180, 2), key=abs), sorted(range(60, -61, -5), key=abs)
    )
    leads = point(azimuths.ravel(), elevations.ravel()) @ positions.T / SPEED_OF_SOUND
    steering = np.exp(-2j * np.pi * np.fft.rfftfreq(DFT, 1 / RATE)[:, None] * leads[:, None])
    best = np.abs((steering * phases).sum(axis=2)).sum(axis=1).round(6).argmax()
    azimuth, elevation = float(azimuths.flat[best]), float(elevations.flat[best])
    return Talker(azimuth, elevation=elevation, response=response)
