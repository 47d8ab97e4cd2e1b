"""Quick responses: the image method for early reflections, and diffuse noise for the tail."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal
from scipy.ndimage import uniform_filter1d

from simulator.body import Body
from simulator.diffuse import DiffuseField
from simulator.room import Room
from simulator.signals import RATE, SPEED_OF_SOUND, Array, Random, add_at, convolve, read_at, times

ORDER, JITTER = 6, 0.08
HANDOVER = (0.02, 0.05)  # seconds after the direct sound, from the images to the tail
DECAY_HERTZ = (0, 700, 2500, 8000)
HALF_SINC = 16
METRES_PER_RESPONSE, MOST_RESPONSES = 0.15, 14  # along a walk
POSE_SECONDS, POSE_FADE = (1.0, 3.0), RATE // 10


@dataclass(frozen=True)
class Table:
    """A top under the microphones, which mirrors the direct sound."""

    height: float
    reflection: float


@dataclass(frozen=True)
class Head:
    """A source that faces somewhere, and shifts a little every few seconds."""

    heading: float
    """Radians from the x axis."""
    backward: float
    """The gain straight behind it, against 1 ahead."""
    shift: float = 0.0
    """The spread of its place, in metres."""
    turn: float = 0.0
    """The spread of its heading."""

    def gains(self, ways: Array, heading: float) -> Array:
        """For sound that leaves along (count, 3). Its mean power all round is 1."""
        even, odd = (1 + self.backward) / 2, (1 - self.backward) / 2
        cosine = ways[:, :2] @ [np.cos(heading), np.sin(heading)] / np.linalg.norm(ways, axis=1)
        return np.asarray((even + odd * cosine) / np.hypot(even, odd / 3**0.5))


EVEN = Head(0.0, 1.0)


class HybridRoom:
    """With microphones (mics, 3) in it. The last one is the reference for level and direction."""

    def __init__(
        self,
        rng: Random,
        size: Array,
        t60: float,
        microphones: Array,
        body: Body | None = None,
        table: Table | None = None,
    ) -> None:
        self._size, self._table = size, table
        self._rng, self._microphones, self._body = rng, microphones, body
        self._volume = float(np.prod(size))
        surface = 2 * size @ np.roll(size, 1)
        absorption = 1 - np.exp(-0.161 * self._volume / surface / t60)  # Eyring's formula
        self._room = Room(tuple(size), absorption, ORDER, JITTER)
        self._t60s = t60 * rng.uniform([0.85, 0.95, 0.75, 0.4], [1.35, 1.05, 1.05, 0.8])
        self._taps = round((0.06 + 0.75 * t60) * RATE)
        self.field = DiffuseField(microphones)

    def hear(
        self, sound: Array, path: Array, echo_gain: float = 1.0, head: Head = EVEN
    ) -> tuple[Array, Array]:
        """(samples, mics) at about the sound's own level, and the reference's direct sound.

        The source passes the places `path` (knots, 3) at even times. A walker's head is ignored.
        """
        if not np.ptp(path, axis=0).any():
            heard = self._standing(sound.astype("f4"), path[0], echo_gain, head)
            return heard[:, :-1], heard[:, -1]
        response = echo_gain * self._fresh_echoes(path[-1]) + self._rays(path[-1:], np.ones(1))
        sound = (sound / np.linalg.norm(response[:, -1])).astype("f4")
        direct = self._moving_direct(sound, path)
        return direct + echo_gain * self._moving_echoes(sound, path), direct[:, -1]

    def _standing(self, sound: Array, place: Array, echo_gain: float, head: Head) -> Array:
        """(samples, mics + 1), with the reference's direct sound last."""
        rng, seed = self._rng, int(self._rng.integers(2**31))
        late = self.field.white(rng, self._taps)
        # A diffuse field's responses to two places have the correlation sinc(2·f·d/c).
        alike = np.sinc(np.linspace(0, RATE, late.shape[1]) * 3**0.5 * head.shift / SPEED_OF_SOUND)
        alike = alike.clip(0).astype("f4")
        responses = []
        for _ in range(3 if head.shift else 1):
            mouth = place + rng.normal(0, head.shift, 3)
            heading = head.heading + rng.normal(0, head.turn)
            own = alike * late + np.sqrt(1 - alike**2) * self.field.white(rng, self._taps)
            echoes = self._echoes(mouth, seed, own, head, heading)
            ray = self._rays(mouth[None], head.gains(self._microphones[-1:] - mouth, heading))
            responses.append(np.hstack([ray + echo_gain * echoes, ray[:, -1:]]))
        sound = sound / np.linalg.norm(responses[0][:, -2])
        if len(responses) == 1:
            return convolve(sound, responses[0])
        heard, start = np.zeros((len(sound), len(self._microphones) + 1), "f4"), 0
        while start < len(sound):
            stop = start + int(rng.uniform(*POSE_SECONDS) * RATE)
            first = max(start - POSE_FADE, 0)
            clock = np.arange(first, min(stop + POSE_FADE, len(sound)))
            is_posed = ((clock >= start) & (clock < stop)).astype("f4")
            part = sound[clock] * uniform_filter1d(is_posed, POSE_FADE, mode="nearest")
            response = responses[rng.integers(len(responses))]
            if part.any():
                add_at(heard, first, signal.fftconvolve(part[None], response.T, axes=1).T)
            start = stop
        return heard

    def _fresh_echoes(self, source: Array) -> Array:
        seed = int(self._rng.integers(2**31))
        return self._echoes(source, seed, self.field.white(self._rng, self._taps), EVEN, 0.0)

    def _echoes(self, source: Array, seed: int, late: Array, head: Head, heading: float) -> Array:
        """The response without the direct path, (taps, mics). late is white noise for its tail."""
        images, damping = self._room.images(source, seed)
        mirrored = 1 - 2 * (images // self._size % 2)
        if self._table:
            images = np.vstack([images, source * [1, 1, -1] + [0, 0, 2 * self._table.height]])
            damping = np.append(damping, self._table.reflection * (source[2] > self._table.height))
            mirrored = np.vstack([mirrored, [1, 1, -1]])
        ways = self._microphones[-1] - images
        damping = damping * head.gains(mirrored * ways, heading)
        first = np.linalg.norm(source - self._microphones[-1]) / SPEED_OF_SOUND
        after = np.linalg.norm(ways, axis=1) / SPEED_OF_SOUND - first
        early = after < HANDOVER[1]
        fading = np.sqrt(np.interp(after[early], HANDOVER, [1, 0]))
        rising = np.sqrt(np.interp(times(self._taps) - first, HANDOVER, [0, 1])).astype("f4")
        rays = self._rays(images[early], fading * damping[early])
        # Images all have one sign, which would pile up at the lowest frequencies.
        rays = signal.lfilter([1, -1], [1, -0.985], rays, axis=0).astype("f4")
        return np.asarray(rays + rising[:, None] * self._tail(late))

    def _tail(self, spectra: Array) -> Array:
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
            echoes = self._fresh_echoes(path[np.abs(stages - stage).argmin()])
            add_at(heard, int(start), signal.oaconvolve(part[None], echoes.T, axes=1).T)
        return heard
