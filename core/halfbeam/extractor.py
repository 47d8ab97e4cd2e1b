"""The engine: blocks of microphone samples in, voices out."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.aim import Aim
from halfbeam.analysis.shared import Analysis
from halfbeam.beamformer.fir import SPAN
from halfbeam.filter.feed import Feed
from halfbeam.framing import LARGE_ARRAY, PERIOD, TICK
from halfbeam.frontend.intake import PAST
from halfbeam.geometry import check_positions
from halfbeam.kernels.jit import Floats
from halfbeam.limits import OUTPUT_RATE
from halfbeam.outputs import MICROPHONE, Outputs
from halfbeam.spatial.map import Mapper
from halfbeam.state import ChannelHealth, EchoState, Notice, SoundMap, Talker, TargetState
from halfbeam.targets.beamformer import Adaptive
from halfbeam.targets.cast import Cast

MAP_BLUR = 0.13  # radians
QUIET_MAP = 10.0  # votes; about what a word gives
WHOLE_TURN = 45.0  # degrees, after which little that is known of the room's echoes still holds
STEPS_A_TICK = 5  # but one for a large array


class MultiExtractor:
    """Keeps several talkers from one array, each under a name. It is not thread-safe.

    All work is scheduled in samples, so the output does not depend on how the input is cut into
    blocks. Output sample n is the voice at input time n / 16000.
    """

    def __init__(
        self, positions: ArrayLike, sample_rate: int, references: int = 0, denoise: bool = False
    ) -> None:
        """positions (mics, 3), in metres. A block's last `references` columns are the playback."""
        analysis = self._analysis = Analysis(check_positions(positions), sample_rate, references)
        self._cast = Cast(analysis)
        self._outputs = Outputs(analysis, self._cast, denoise)
        self._mapper = Mapper(analysis.space, analysis.scan.directions, MAP_BLUR)
        self._steps_a_tick = 1 if analysis.mics > LARGE_ARRAY else STEPS_A_TICK
        self._shared_work: Iterator[None] | None = None
        self._updating: list[Adaptive] = []
        self._begin()

    def _begin(self) -> None:
        self._feed = Feed(self._analysis.mics)
        self._filtered = 0
        self._final_length: int | None = None

    def steer(self, name: str, **aim: Any) -> None:
        """Add a target, or give it a new aim. The keywords are the fields of `Aim`."""
        checked = Aim(**aim)
        if name == MICROPHONE:
            raise ValueError(f'"{MICROPHONE}" is the raw microphone: give the target another name')
        self._cast.steer(name, checked)

    def remove(self, name: str) -> None:
        self._cast.remove(name)

    def lock(self, name: str) -> Talker | None:
        """Aim a target at the talker who last began to speak. If nobody has, nothing changes."""
        return self._cast.lock(name)

    def turn(self, degrees: float) -> None:
        """The array has turned by this much, from +x towards +y. Every aim and talker follows."""
        if not math.isfinite(degrees):
            raise ValueError(f"a turn must be a finite number of degrees, not {degrees}")
        if degrees := (degrees + 180) % 360 - 180:
            self._cast.turn(-degrees)
            self._analysis.frontend.dereverberator.forget(min(abs(degrees) / WHOLE_TURN, 0.9))

    def keep_everyone(
        self,
        enabled: bool = True,
        *,
        azimuth: float | None = None,
        elevation: float = 0.0,
        within: float | None = None,
    ) -> None:
        """Give each talker in the sector a target of their own: "talker-1" and so on."""
        sector = Aim(azimuth, elevation, anyone=True, within=within)
        self._cast.keep_everyone(sector if enabled else None)

    def also_denoise(self, names: Iterable[str]) -> None:
        """These targets also give "NAME:denoised", which is `limits.DENOISE_DELAY` samples late."""
        self._outputs.also_denoise(names)

    def _also_give_heard(self) -> None:
        """For `halfbeam.offline`: also give ":heard", (samples, mics) at 16 kHz.

        It is the microphones without the loudspeakers' echo, not yet dereverberated, and in time
        with the voices.
        """
        self._outputs.gives_heard = True

    def process(self, block: ArrayLike) -> dict[str, Floats]:
        """(frames, channels) -> each target's voice at 16 kHz, and a healthy raw "microphone"."""
        if self._final_length is not None:
            raise ValueError("the extractor has been flushed: make a new one for more input")
        return self._run(self._analysis.frontend.intake.check(block))

    def flush(self) -> dict[str, Floats]:
        """End the input and return the rest, so that the output lasts as long as the input."""
        intake = self._analysis.frontend.intake
        if self._final_length is None:
            self._final_length = intake.resampler.length(intake.frames)
        missing, end = self._final_length - self.position, self._final_length + self._outputs.delay
        frames = intake.resampler.frames_needed(end) - intake.frames
        voices = self._run(np.zeros((frames, intake.channels), np.float32))
        self._filtered = end
        return {name: voice[:missing] for name, voice in voices.items()}

    def rewind(self) -> None:
        """Start the same input again, with all that has been learnt from it."""
        self._finish_update()
        self._analysis.frontend.rewind()
        self._cast.rewind()
        self._outputs.rewind()
        self._begin()

    @property
    def position(self) -> int:
        """The number of output samples returned so far."""
        return max(0, self._filtered - self._outputs.delay)

    @property
    def delay_ms(self) -> float:
        """The algorithmic delay."""
        intake, canceller = self._analysis.frontend.intake, self._analysis.frontend.canceller
        samples = self._outputs.delay + (canceller.held if canceller else 0)
        return 1000 * samples / OUTPUT_RATE + 1000 * intake.resampler.reach / intake.sample_rate

    @property
    def targets(self) -> dict[str, TargetState]:
        return {name: target.state for name, target in self._cast.targets.items()}

    @property
    def talkers(self) -> list[Talker]:
        """Everyone who has been heard and not yet forgotten, oldest first."""
        return [talker.state for talker in self._analysis.tracker.talkers]

    @property
    def channels(self) -> list[ChannelHealth]:
        """One entry for each row of the positions."""
        return self._analysis.calibration.report()

    @property
    def echo(self) -> EchoState | None:
        """None if there are no references."""
        canceller = self._analysis.frontend.canceller
        return canceller.state if canceller else None

    @property
    def warnings(self) -> list[Notice]:
        """What is wrong now."""
        canceller = self._analysis.frontend.canceller
        of_echo = canceller.notices() if canceller else []
        return [*self._analysis.calibration.notices(), *of_echo, *self._cast.notices()]

    def sound_map(self) -> SoundMap:
        """Where sound came from in about the last second."""
        return self._mapper.sound_map(self._analysis.recent_votes, QUIET_MAP)

    def _run(self, block: Floats) -> dict[str, Floats]:
        intake = self._analysis.frontend.intake
        count = intake.resampler.ready(len(block))
        self._outputs.open(count)
        for start, stop in intake.take(block):
            while start < stop:
                # An update takes its steps between ticks, so that its taps arrive at a set sample.
                is_updating = self._shared_work is not None or self._updating
                end = min(stop, start - start % TICK + (TICK if is_updating else SPAN))
                self._filter(start, end)
                if end == PERIOD:
                    self._finish_update()  # left over only when the microphones in use have changed
                    self._shared_work = self._analysis.end_period()
                elif is_updating and end % TICK == 0:
                    for _ in range(self._steps_a_tick):
                        self._step()
                start = end
        early = max(0, self._outputs.delay - self._filtered)  # from before the input began
        self._filtered += count
        voices = self._outputs.voices
        return {name: voice[early:] for name, voice in voices.items()} if early else voices

    def _filter(self, start: int, stop: int) -> None:
        frontend = self._analysis.frontend
        frontend.run(start, stop)
        self._feed.update(frontend.dry, PAST + start, PAST + stop, frontend.in_use)
        self._outputs.add(self._feed, stop - start)

    def _finish_update(self) -> None:
        while self._shared_work is not None or self._updating:
            self._step()

    def _step(self) -> None:
        if self._shared_work is None:
            self._updating = [adaptive for adaptive in self._updating if adaptive.step()]
        elif next(self._shared_work, True):
            self._shared_work = None
            self._cast.start_update()
            self._updating = self._cast.filters()


class Extractor:
    """Keeps one talker. The keywords are the fields of `Aim`; see `MultiExtractor` for the rest."""

    _NAME = "main"

    def __init__(
        self,
        positions: ArrayLike,
        sample_rate: int,
        references: int = 0,
        denoise: bool = False,
        **aim: Any,
    ) -> None:
        self._engine = MultiExtractor(positions, sample_rate, references, denoise)
        self.steer(**aim)

    def steer(self, **aim: Any) -> None:
        """Replace the whole aim."""
        self._engine.steer(self._NAME, **aim)

    def lock(self) -> Talker | None:
        """Keep the talker who last began to speak. If nobody has, nothing changes."""
        return self._engine.lock(self._NAME)

    def turn(self, degrees: float) -> None:
        """The array has turned by this much, from +x towards +y."""
        self._engine.turn(degrees)

    def process(self, block: ArrayLike) -> Floats:
        """(frames, channels), of any length -> the voice, float32 mono at 16 kHz."""
        return self._engine.process(block)[self._NAME]

    def flush(self) -> Floats:
        """End the input and return the rest, so that the output lasts as long as the input."""
        return self._engine.flush()[self._NAME]

    @property
    def delay_ms(self) -> float:
        """The algorithmic delay."""
        return self._engine.delay_ms

    @property
    def target(self) -> TargetState:
        return self._engine.targets[self._NAME]

    @property
    def channels(self) -> list[ChannelHealth]:
        """One entry for each row of the positions."""
        return self._engine.channels

    @property
    def talkers(self) -> list[Talker]:
        return self._engine.talkers

    @property
    def echo(self) -> EchoState | None:
        return self._engine.echo

    @property
    def warnings(self) -> list[Notice]:
        return self._engine.warnings
