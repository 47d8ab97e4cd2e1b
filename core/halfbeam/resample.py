"""Streaming sample-rate conversion by a short polyphase FIR filter."""

import math
from fractions import Fraction

import numpy as np

from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load_real, store, zero_real

# The filter reaches this far to each side: 1.5 ms, and at least 16 samples of the lower rate.
REACH_SECONDS, REACH_SAMPLES = 0.0015, 16
CUTOFF = 0.96  # of the lower rate's Nyquist frequency
KAISER_BETA = 7.0  # a stop band about 70 dB down
CHUNK_FRAMES = 2048
# Taps in all phases together: 1 MiB, and over ten times what any usual rate needs. An odd rate
# such as 191999 Hz has thousands of phases; neighbours then share one, which errs by under -70 dB.
MAX_TAPS = 2**18


def design(up: int, down: int, reach: int, cutoff: float = CUTOFF) -> Floats:
    """A windowed sinc for each of up to `up` phases, (phases, 2 * reach), each summing to one."""
    count = min(up, MAX_TAPS // (2 * reach))
    delays = (np.arange(count) + (0.5 if count < up else 0)) / count
    phases = np.empty((count, 2 * reach), np.float32)
    for rows in np.array_split(np.arange(count), 1 + phases.size // 2**15):  # np.i0 makes copies
        offsets = np.arange(1 - reach, reach + 1) - delays[rows, None]
        window = np.i0(KAISER_BETA * np.sqrt(1 - (offsets / reach) ** 2))
        taps = window * np.sinc(cutoff * min(1, up / down) * offsets)
        phases[rows] = taps / taps.sum(axis=1, keepdims=True)
    return phases


@kernel
def convert(history: Floats, phases: Floats, time: int, up: int, down: int, out: Floats) -> None:
    """out[n, c] = Σⱼ phases[p, j] · history[i + j, c], where i + p/count = (time + n · down)/up.

    history (frames + 1, groups, WIDTH) has channels as lanes, and its last frame is scratch.
    phases (count, width), with width a multiple of 4. out (samples, channels).
    """
    count, width = phases.shape
    result = history[-1].reshape(-1)
    for n in range(len(out)):
        i, p = divmod((time + n * down) * count // up, count)
        for g in range(history.shape[1]):
            a = b = c = d = zero_real()  # four sums, so that none waits for the one before
            for j in range(0, width, 4):
                a += phases[p, j] * load_real(history, i + j, g)
                b += phases[p, j + 1] * load_real(history, i + j + 1, g)
                c += phases[p, j + 2] * load_real(history, i + j + 2, g)
                d += phases[p, j + 3] * load_real(history, i + j + 3, g)
            store(history, len(history) - 1, g, a + b + c + d)
        for channel in range(out.shape[1]):
            out[n, channel] = result[channel]


class Resampler:
    """Output sample n is the input at time n / to_rate, however the input is cut into blocks."""

    def __init__(self, from_rate: int, to_rate: int, channels: int) -> None:
        self._up, self._down = Fraction(to_rate, from_rate).as_integer_ratio()
        lower = min(from_rate, to_rate)
        reach = 2 * math.floor(from_rate * max(REACH_SECONDS, REACH_SAMPLES / lower) / 2)
        self.reach = 0 if from_rate == to_rate else reach
        """Input frames held back."""
        self._phases = design(self._up, self._down, reach)
        self._lanes = layout.aligned((2 * reach + CHUNK_FRAMES + 1, layout.groups(channels), WIDTH))
        self._history = self._lanes.reshape(len(self._lanes), -1)[:-1, :channels]
        self._first = 1 - reach  # the index in the input of the history's first frame
        self._taken = self._given = 0

    def length(self, frames: int) -> int:
        """How many output samples last as long as this many input frames."""
        return max(0, -(-frames * self._up // self._down))

    def frames_needed(self, samples: int) -> int:
        """The fewest input frames after which this many output samples have come out."""
        return (samples - 1) * self._down // self._up + 1 + self.reach

    def ready(self, frames: int) -> int:
        """How many samples will come out if this many more frames go in."""
        return self.length(self._taken + frames - self.reach) - self._given

    def process(self, block: Floats) -> Floats:
        """(frames, channels) in, (samples, channels) out."""
        out = np.empty((self.ready(len(block)), self._history.shape[1]), np.float32)
        done = 0
        for start in range(0, len(block), CHUNK_FRAMES):
            done += self.process_into(block[start : start + CHUNK_FRAMES], out[done:])
        return out

    def flush(self) -> Floats:
        """The rest, so that the output lasts as long as the input."""
        return self.process(np.zeros((self.reach, self._history.shape[1]), np.float32))

    def process_into(self, block: Floats, out: Floats) -> int:
        """Convert at most CHUNK_FRAMES into the start of `out`; return the samples written."""
        count = self.ready(len(block))
        if self.reach:
            self._remember(block)
            time = self._given * self._down + (1 - self.reach - self._first) * self._up
            convert(self._lanes, self._phases, time, self._up, self._down, out[:count])
        else:
            out[:count] = block
        self._taken += len(block)
        self._given += count
        return count

    def _remember(self, block: Floats) -> None:
        filled, width = self._taken - self._first, 2 * self.reach
        if filled + len(block) > len(self._history):
            self._history[:width] = self._history[filled - width : filled]
            self._first, filled = self._taken - width, width
        self._history[filled : filled + len(block)] = block
