"""The engine's output, held back until a window of it can be refined."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from halfbeam.extractor import MultiExtractor
from halfbeam.kernels.jit import Floats
from halfbeam.limits import DENOISE_DELAY, OUTPUT_RATE
from halfbeam.offline.window import refine
from halfbeam.outputs import DENOISED, HEARD, MICROPHONE

# Longer windows gain little. The last takes what is left: from a half to one and a half of this.
WINDOW = 18 * OUTPUT_RATE
FADE = OUTPUT_RATE  # over which one window gives way to the next


@dataclass(frozen=True)
class _Block:
    start: int
    stop: int
    given: Mapping[str, Floats]
    refined: dict[str, Floats]


class Refiner:
    """Takes the blocks that an engine returns, and gives each back later, refined.

    The engine must not denoise, but `also_denoise` the targets that are wanted. At most 27 s and a
    block are held. The result does not depend on how the blocks are cut.
    """

    def __init__(
        self, engine: MultiExtractor, denoise: bool, output_rate: int = OUTPUT_RATE
    ) -> None:
        engine._also_give_heard()
        self._denoise, self._ratio = denoise, output_rate // OUTPUT_RATE
        self._blocks: deque[_Block] = deque()
        self._start = self._end = 0  # of the next window, and of all that has come; at 16 kHz

    def process(self, given: Mapping[str, Floats]) -> list[dict[str, Floats]]:
        """Return the blocks that are now done: each target's voice, and the raw microphone."""
        refined = {name: np.zeros_like(given[name]) for name in given if name + DENOISED in given}
        self._blocks.append(_Block(self._end, self._end + len(given[HEARD]), given, refined))
        self._end += len(given[HEARD])
        while self._end - self._start > 1.5 * WINDOW:
            self._refine(self._start + WINDOW)
            self._start += WINDOW - FADE
        return self._release()

    def flush(self) -> list[dict[str, Floats]]:
        self._refine(self._end)
        self._start = self._end
        return self._release()

    def _refine(self, stop: int) -> None:
        start, ratio = self._start, self._ratio
        blocks = [block for block in self._blocks if block.start < stop]
        if not (names := sorted({name for block in blocks for name in block.refined})):
            return
        heard = np.concatenate([block.given[HEARD] for block in blocks])
        plain = self._gather(names, start, stop)
        late = start + DENOISE_DELAY, stop + DENOISE_DELAY
        denoised = self._gather([name + DENOISED for name in names], *late)
        heard = heard[start - blocks[0].start :][: stop - start]
        voices = refine(heard, plain, denoised, self._denoise, ratio)
        rise = np.linspace(0, 1, ratio * FADE, dtype=np.float32)[:, None]
        if start > 0:
            voices[: len(rise)] *= rise
        if stop < self._end:
            voices[-len(rise) :] *= 1 - rise
        for block in blocks:
            theirs, ours = self._shared(block, start, stop)
            for name, voice in block.refined.items():
                voice[theirs] += voices[ours, names.index(name)]

    def _gather(self, names: list[str], start: int, stop: int) -> Floats:
        """(samples, names), with silence wherever a target did not exist."""
        signals = np.zeros((self._ratio * (stop - start), len(names)), np.float32)
        for block in self._blocks:
            theirs, ours = self._shared(block, start, stop)
            for k, name in enumerate(names):
                if name in block.given:
                    signals[ours, k] = block.given[name][theirs]
        return signals

    def _shared(self, block: _Block, start: int, stop: int) -> tuple[slice, slice]:
        """What a block and a span have in common, as a slice of the voices of each."""
        first = max(start, block.start)
        count = self._ratio * max(0, min(stop, block.stop) - first)
        theirs, ours = self._ratio * (first - block.start), self._ratio * (first - start)
        return slice(theirs, theirs + count), slice(ours, ours + count)

    def _release(self) -> list[dict[str, Floats]]:
        done = []
        while self._blocks and self._blocks[0].stop <= self._start:
            block = self._blocks.popleft()
            done.append(block.refined | {MICROPHONE: block.given[MICROPHONE]})
        return done
