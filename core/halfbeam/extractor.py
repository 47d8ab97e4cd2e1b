"""The engine: blocks of microphone samples in, voices out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.aim import Aim
from halfbeam.analysis.intake import PAST, Intake
from halfbeam.analysis.shared import Analysis
from halfbeam.framing import LOOK_AHEAD, PERIOD, TICK
from halfbeam.geometry import check_positions
from halfbeam.kernels.jit import Floats
from halfbeam.limits import MAX_TARGETS, OUTPUT_RATE
from halfbeam.state import ChannelHealth, SoundMap, TargetState
from halfbeam.targets.target import Target

MICROPHONE = "microphone"
GRID_SPACING = 0.2
QUIET_MAP = 1.0  # votes; about what a word gives


class MultiExtractor:
    """Keeps up to four talkers from one array, each under a name. It is not thread-safe.

    All work is scheduled in samples, so the output does not depend on how the input is cut into
    blocks. Output sample n is the voice at input time n / 16000.
    """

    def __init__(self, positions: ArrayLike, sample_rate: int) -> None:
        """positions (mics, 3), in metres."""
        checked = check_positions(positions)
        self._intake = Intake(len(checked), sample_rate)
        self._analysis = Analysis(checked, GRID_SPACING)
        self._targets: dict[str, Target] = {}
        self._shared_work: Iterator[None] | None = None
        self._is_updating = False
        self._microphone = 0
        self._filtered = 0
        self._final_length: int | None = None

    def steer(self, name: str, **aim: Any) -> None:
        """Add a target, or give it a new aim. The keywords are the fields of `Aim`."""
        checked = Aim(**aim)
        if name in self._targets:
            self._targets[name].steer(checked)
        elif name == MICROPHONE:
            raise ValueError(f'"{MICROPHONE}" is the raw microphone: give the target another name')
        elif len(self._targets) == MAX_TARGETS:
            raise ValueError(f"there are already {MAX_TARGETS} targets: remove one first")
        else:
            self._targets[name] = Target(self._analysis, checked)

    def remove(self, name: str) -> None:
        del self._targets[name]

    def process(self, block: ArrayLike) -> dict[str, Floats]:
        """(frames, mics) -> each target's voice at 16 kHz, and a healthy raw "microphone"."""
        if self._final_length is not None:
            raise ValueError("the extractor has been flushed: make a new one for more input")
        return self._run(self._intake.check(block))

    def flush(self) -> dict[str, Floats]:
        """End the input and return the rest, so that the output lasts as long as the input."""
        intake = self._intake
        if self._final_length is None:
            self._final_length = intake.resampler.length(intake.frames)
        missing = self._final_length - self.position
        frames = intake.resampler.frames_needed(self._final_length + LOOK_AHEAD) - intake.frames
        voices = self._run(np.zeros((frames, intake.mics), np.float32))
        self._filtered = self._final_length + LOOK_AHEAD
        return {name: voice[:missing] for name, voice in voices.items()}

    @property
    def position(self) -> int:
        """The number of output samples returned so far."""
        return max(0, self._filtered - LOOK_AHEAD)

    @property
    def delay_ms(self) -> float:
        """How much input is held back."""
        intake = self._intake
        return 1000 * LOOK_AHEAD / OUTPUT_RATE + 1000 * intake.resampler.reach / intake.sample_rate

    @property
    def targets(self) -> dict[str, TargetState]:
        return {name: target.state for name, target in self._targets.items()}

    @property
    def channels(self) -> list[ChannelHealth]:
        """One entry for each row of the positions."""
        return self._analysis.health.report()

    def sound_map(self) -> SoundMap:
        """Where sound came from in about the last second."""
        return self._analysis.scan.sound_map(self._analysis.recent_votes, QUIET_MAP)

    def _run(self, block: Floats) -> dict[str, Floats]:
        intake = self._intake
        count = intake.resampler.ready(len(block))
        voices = {name: np.empty(count, np.float32) for name in (*self._targets, MICROPHONE)}
        done = 0
        for start in intake.take(block):
            stop = intake.filled
            # With no target there is still shared work to do, so each tick is visited in any case.
            for tick in range(start - start % TICK + TICK, stop + 1, TICK):
                if tick == PERIOD or self._is_updating:
                    done = self._filter(start, tick, voices, done)
                    start = tick
                    self._start_update() if tick == PERIOD else self._step()
            done = self._filter(start, stop, voices, done)
        early = max(0, LOOK_AHEAD - self._filtered)  # from before the input began
        self._filtered += count
        return {name: voice[early:] for name, voice in voices.items()} if early else voices

    def _filter(self, start: int, stop: int, voices: dict[str, Floats], done: int) -> int:
        """Filter these samples of the period into voices[done:], and return the new `done`."""
        if stop == start:
            return done
        samples, end = self._intake.samples, done + stop - start
        for name, target in self._targets.items():
            target.run(samples, PAST + start, voices[name][done:end])
        late = PAST - LOOK_AHEAD
        voices[MICROPHONE][done:end] = samples[late + start : late + stop, self._microphone]
        return end

    def _start_update(self) -> None:
        while self._is_updating:  # left over only after the microphones in use have changed
            self._step()
        self._analysis.listen(self._intake)
        in_use = self._analysis.health.in_use
        if not in_use[self._microphone]:
            self._microphone = int(in_use.argmax())
        if self._analysis.is_silent:
            for target in self._targets.values():
                target.hear_silence()
        else:
            self._shared_work, self._is_updating = self._analysis.steps(), True

    def _step(self) -> None:
        if self._shared_work is None:
            self._is_updating = sum(target.step() for target in self._targets.values()) > 0
        elif next(self._shared_work, True):
            self._shared_work = None
            for target in self._targets.values():
                target.start_update()


class Extractor:
    """Keeps one talker. The keywords are the fields of `Aim`; see `MultiExtractor` for the rest."""

    _NAME = "main"

    def __init__(self, positions: ArrayLike, sample_rate: int, **aim: Any) -> None:
        self._engine = MultiExtractor(positions, sample_rate)
        self.steer(**aim)

    def steer(self, **aim: Any) -> None:
        """Replace the whole aim."""
        self._engine.steer(self._NAME, **aim)

    def process(self, block: ArrayLike) -> Floats:
        """(frames, mics), of any length -> the voice, float32 mono at 16 kHz."""
        return self._engine.process(block)[self._NAME]

    def flush(self) -> Floats:
        """End the input and return the rest, so that the output lasts as long as the input."""
        return self._engine.flush()[self._NAME]

    @property
    def delay_ms(self) -> float:
        """How much input is held back."""
        return self._engine.delay_ms

    @property
    def target(self) -> TargetState:
        return self._engine.targets[self._NAME]

    @property
    def channels(self) -> list[ChannelHealth]:
        """One entry for each row of the positions."""
        return self._engine.channels
