"""How sound reaches an array in one simulated room. Positions are seen from the array's centre."""

import numpy as np
import pyroomacoustics as pra
from scipy.signal import istft, oaconvolve
from scipy.spatial.distance import cdist

RATE = 16_000
SPEED_OF_SOUND = 343.0
ROOM = (7.0, 6.0, 3.0)
# Away from the room's planes of symmetry, where echoes would arrive in pairs.
ARRAY_CENTRE = np.array([3.1, 2.8, 1.3])
NOISE_DFT = 512
NOISE_CORNER_HERTZ = 500


def point(azimuth, elevation=0.0, distance=1.0):
    """x, y and z, (3,)."""
    turn, tilt = np.radians([azimuth, elevation])
    level = np.cos(tilt)
    return distance * np.array([level * np.cos(turn), level * np.sin(turn), np.sin(tilt)])


def responses(source, microphones, t60):
    """By the image method, (taps, mics). A `t60` of 0 leaves only the direct path."""
    absorption, order = pra.inverse_sabine(t60, ROOM) if t60 else (1.0, 0)
    # The upper half of the orders would take most of the time, and adds only the faintest echoes.
    room = pra.ShoeBox(ROOM, fs=RATE, materials=pra.Material(absorption), max_order=order // 2)
    room.add_source(ARRAY_CENTRE + source)
    room.add_microphone_array((ARRAY_CENTRE + microphones).T)
    room.compute_rir()
    taps = min(len(response) for (response,) in room.rir)
    return np.column_stack([response[:taps] for (response,) in room.rir])


def propagate(sound, route, microphones, t60):
    """(samples,) -> (samples, mics). The source fades from each point of `route` to the next."""
    heard = np.zeros((len(sound), len(microphones)))
    progress = np.linspace(0, len(route) - 1, len(sound))
    for index, source in enumerate(route):
        share = 1 - abs(progress - index)
        near = np.flatnonzero(share > 0)
        part = oaconvolve((share * sound)[near, None], responses(source, microphones, t60), axes=0)
        rest = heard[near[0] :]
        rest[: len(part)] += part[: len(rest)]
    return heard


def diffuse_noise(samples, microphones, rng):
    """Steady noise from all directions alike, dull as speech is: (samples, mics), at power 1."""
    hertz = np.fft.rfftfreq(NOISE_DFT, 1 / RATE)[:, None, None]
    coherence = np.sinc(2 * hertz * cdist(microphones, microphones) / SPEED_OF_SOUND)
    mixing = np.linalg.cholesky(coherence + 1e-6 * np.eye(len(microphones)))
    shape = (len(hertz), len(microphones), 2 * samples // NOISE_DFT + 2)
    spectra = mixing @ rng.standard_normal(shape) + 1j * (mixing @ rng.standard_normal(shape))
    spectra /= np.hypot(1, hertz / NOISE_CORNER_HERTZ)
    noise = istft(spectra.swapaxes(0, 1))[1].T[:samples]
    return noise / noise.std()
