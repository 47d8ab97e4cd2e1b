"""Quick responses: the image method for early reflections, and diffuse noise for the tail."""

import numpy as np
from scipy import fft, signal

from simulator.body import Body
from simulator.diffuse import DiffuseField
from simulator.room import Room
from simulator.signals import RATE, SPEED_OF_SOUND, Array, Random, add_at, convolve, read_at, times

ORDER, JITTER = 6, 0.08
HANDOVER = (0.008, 0.05)  # seconds after the direct sound, from the images to the tail
DECAY_HERTZ = (0, 700, 2500, 8000)
HALF_SINC = 16
METRES_PER_RESPONSE, MOST_RESPONSES = 0.15, 14  # along a walk


class HybridRoom:
    """With microphones (mics, 3) in it. The last one is the reference for level and direction."""

    def __init__(
        self, rng: Random, size: Array, t60: float, microphones: Array, body: Body | None = None
    ) -> None:
        self._rng, self._microphones, self._body = rng, microphones, body
        self._volume = float(np.prod(size))
        surface = 2 * size @ np.roll(size, 1)
        absorption = 1 - np.exp(-0.161 * self._volume / surface / t60)  # Eyring's formula
        self._room = Room(tuple(size), absorption, ORDER, JITTER)
        self._t60s = t60 * rng.uniform([0.85, 0.95, 0.75, 0.4], [1.35, 1.05, 1.05, 0.8])
        self._taps = round((0.06 + 0.75 * t60) * RATE)
        self.field = DiffuseField(microphones)

    def hear(self, sound: Array, path: Array, echo_gain: float = 1.0) -> tuple[Array, Array]:
        """(samples, mics) at about the sound's own level, and the reference's direct sound.

        The source passes the places `path` (knots, 3) at even times. An `echo_gain` under 1 is
        a source that faces the array.
        """
        echoes = echo_gain * self._echoes(path[-1])
        response = echoes + self._rays(path[-1:], np.ones(1))
        sound = (sound / np.linalg.norm(response[:, -1])).astype("f4")
        if not np.ptp(path, axis=0).any():
            straight = np.trim_zeros((response - echoes)[:, -1], "b")
            return convolve(sound, response), convolve(sound, straight[:, None])[:, 0]
        direct = self._moving_direct(sound, path)
        return direct + echo_gain * self._moving_echoes(sound, path), direct[:, -1]

    def _echoes(self, source: Array) -> Array:
        """The response without the direct path, (taps, mics)."""
        images, damping = self._room.images(source, int(self._rng.integers(2**31)))
        first = np.linalg.norm(source - self._microphones[-1]) / SPEED_OF_SOUND
        after = np.linalg.norm(images - self._microphones[-1], axis=1) / SPEED_OF_SOUND - first
        early = after < HANDOVER[1]
        fading = np.sqrt(np.interp(after[early], HANDOVER, [1, 0]))
        rising = np.sqrt(np.interp(times(self._taps) - first, HANDOVER, [0, 1])).astype("f4")
        rays = self._rays(images[early], fading * damping[early])
        # Images all have one sign, which would pile up at the lowest frequencies.
        rays = signal.lfilter([1, -1], [1, -0.985], rays, axis=0).astype("f4")
        return np.asarray(rays + rising[:, None] * self._tail())

    def _tail(self) -> Array:
        spectra = self.field.white(self._rng, self._taps)
        hertz = np.linspace(0, RATE / 2, spectra.shape[1])
        tail = np.zeros((self.field.count, self._taps), "f4")
        for peak, t60 in zip(np.eye(len(DECAY_HERTZ)), self._t60s, strict=True):
            part = fft.irfft(spectra * np.interp(hertz, DECAY_HERTZ, peak).astype("f4"))
            tail += part[:, : self._taps] * 1000 ** (-times(self._taps) / float(t60))
        # 4π·r²·c/V images arrive each second, each with energy 1/r².
        return np.asarray(tail.T * (4 * np.pi * SPEED_OF_SOUND / self._volume / RATE) ** 0.5)

    def _ways(self, places: Array) -> tuple[Array, Array, Array]:
        """Delay in samples, gain, and the treble's further gain: each (places, mics)."""
        metres = np.linalg.norm(places[:, None] - self._microphones, axis=2)
        detour, treble = np.zeros_like(metres), np.ones_like(metres)
        if self._body:
            detour, treble = self._body.shade((places - self._microphones[-1]) / metres[:, -1:])
        return (metres + detour) / SPEED_OF_SOUND * RATE, 1 / metres, treble

    def _rays(self, places: Array, strengths: Array) -> Array:
        """The response to sources in free space, (taps, mics)."""
        delays, gains, treble = self._ways(places)
        taps = delays.astype(int)[..., None] + np.arange(1 - HALF_SINC, HALF_SINC + 1)
        offsets = (taps - delays[..., None]).astype("f4")
        pulses = np.sinc(offsets) * np.cos(offsets * (np.pi / 2 / HALF_SINC)) ** 2
        count = len(self._microphones)
        cells = (taps.clip(0, self._taps - 1) * count + np.arange(count)[:, None]).ravel()

        def gather(weights: Array) -> Array:
            weighted = (strengths[:, None] * weights)[..., None] * pulses
            total = np.bincount(cells, weighted.ravel(), self._taps * count)
            return total.reshape(-1, count).astype("f4")

        shading = self._body.treble(gather(gains * (treble - 1))) if self._body else 0
        return np.asarray(gather(gains) + shading)

    def _moving_direct(self, sound: Array, path: Array) -> Array:
        clock, knots = np.arange(len(sound)), np.linspace(0, len(sound), len(path))

        def along(values: Array) -> Array:
            return np.array([np.interp(clock, knots, column) for column in values.T])

        delays, gains, treble = self._ways(path)
        heard = (read_at(sound, clock - along(delays)) * along(gains).astype("f4")).T
        shading = self._body.treble(heard * (along(treble).T - 1)) if self._body else 0
        return np.asarray(heard + shading)

    def _moving_echoes(self, sound: Array, path: Array) -> Array:
        """Responses along the path are nearly independent, so they are faded by power."""
        walked = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
        count = min(int(walked[-1] / METRES_PER_RESPONSE) + 2, MOST_RESPONSES)
        stages = walked / walked[-1] * (count - 1)
        progress = np.interp(np.linspace(0, len(path) - 1, len(sound)), range(len(path)), stages)
        heard = np.zeros((len(sound), len(self._microphones)), "f4")
        for stage in range(count):
            start, stop = np.searchsorted(progress, [stage - 0.999, stage + 0.999])
            part = sound[start:stop] * np.sqrt(1 - abs(progress[start:stop] - stage)).astype("f4")
            echoes = self._echoes(path[np.abs(stages - stage).argmin()])
            add_at(heard, int(start), signal.oaconvolve(part[None], echoes.T, axes=1).T)
        return heard
