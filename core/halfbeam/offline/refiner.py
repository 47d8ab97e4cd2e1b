"""The engine's output, held back until a window of it can be refined."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from halfbeam.extractor import MultiExtractor
from halfbeam.kernels.jit import Floats
from halfbeam.limits import DENOISE_DELAY, OUTPUT_RATE
from halfbeam.offline.window import refine
from halfbeam.outputs import DENOISED, HEARD, MICROPHONE
from halfbeam.render.full_band import HIGH, RATIO

# Longer windows gain little. The last takes what is left: from a half to one and a half of this.
WINDOW = 18 * OUTPUT_RATE
FADE = OUTPUT_RATE  # over which one window gives way to the next


@dataclass(frozen=True)
class _Block:
    start: int
    stop: int
    given: Mapping[str, Floats]
    refined: dict[str, Floats]
    high: dict[str, Floats] = field(default_factory=dict)


def high_key(name: str, denoise: bool) -> str:
    """The engine's voice whose high band suits a refined one."""
    return name + DENOISED if denoise else name


class Refiner:
    """Takes the blocks that an engine returns, and gives each back later, refined.

    The engine must not denoise, but `also_denoise` the targets that are wanted. At most 27 s and a
    block are held. The result does not depend on how the blocks are cut. A high band that the
    engine gives of `high_key(name, denoise)` comes back as "NAME:high", and is not refined.
    """

    def __init__(self, engine: MultiExtractor, denoise: bool) -> None:
        engine._also_give_heard()
        self._denoise = denoise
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
        start = self._start
        blocks = [block for block in self._blocks if block.start < stop]
        if not (names := sorted({name for block in blocks for name in block.refined})):
            return
        heard = np.concatenate([block.given[HEARD] for block in blocks])
        plain = self._gather(names, start, stop)
        late = start + DENOISE_DELAY, stop + DENOISE_DELAY
        denoised = self._gather([name + DENOISED for name in names], *late)
        heard = heard[start - blocks[0].start :][: stop - start]
        voices = refine(heard, plain, denoised, self._denoise)
        rise = np.linspace(0, 1, FADE, dtype=np.float32)[:, None]
        if start > 0:
            voices[: len(rise)] *= rise
        if stop < self._end:
            voices[-len(rise) :] *= 1 - rise
        for block in blocks:
            theirs, ours = self._shared(block, start, stop)
            for name in block.refined:
                block.refined[name][theirs] += voices[ours, names.index(name)]
        keys = [high_key(name, self._denoise) + HIGH for name in names]
        if any(key in block.given for block in blocks for key in keys):
            highs = self._gather(keys, *(late if self._denoise else (start, stop)), ratio=RATIO)
            for block in blocks:
                theirs, ours = self._shared(block, start, stop, RATIO)
                for name in block.refined:
                    silence = np.zeros(RATIO * (block.stop - block.start), np.float32)
                    high = block.high.setdefault(name + HIGH, silence)
                    high[theirs] = highs[ours, names.index(name)]

    def _gather(self, names: list[str], start: int, stop: int, ratio: int = 1) -> Floats:
        """(samples, names), with silence wherever a target did not exist."""
        signals = np.zeros((ratio * (stop - start), len(names)), np.float32)
        for block in self._blocks:
            theirs, ours = self._shared(block, start, stop, ratio)
            for k, name in enumerate(names):
                if name in block.given:
                    signals[ours, k] = block.given[name][theirs]
        return signals

    def _shared(self, block: _Block, start: int, stop: int, ratio: int = 1) -> tuple[slice, slice]:
        """What a block and a span have in common, as a slice of the voices of each."""
        first = max(start, block.start)
        count = ratio * max(0, min(stop, block.stop) - first)
        theirs, ours = ratio * (first - block.start), ratio * (first - start)
        return slice(theirs, theirs + count), slice(ours, ours + count)

    def _release(self) -> list[dict[str, Floats]]:
        done = []
        while self._blocks and self._blocks[0].stop <= self._start:
            block = self._blocks.popleft()
            done.append(block.refined | block.high | {MICROPHONE: block.given[MICROPHONE]})
        return done
