"""The public face of the engine: blocks of microphone samples in, voices out."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.aim import Aim
from halfbeam.engine import Engine
from halfbeam.geometry import check_microphones
from halfbeam.kernels.jit import Floats
from halfbeam.limits import FULL_RATE, OUTPUT_RATE
from halfbeam.outputs import MICROPHONE
from halfbeam.pickling import Picklable
from halfbeam.render.full_band import HIGH, RATIO, FullBand, FullBands, check_output_rate
from halfbeam.reports import aim_notices, target_state
from halfbeam.spatial.map import Mapper
from halfbeam.state import ChannelHealth, EchoState, Notice, SoundMap, Talker, TargetState

MAP_BLUR = 0.13  # radians
QUIET_MAP = 10.0  # votes; about what a word gives
WHOLE_TURN = 45.0  # degrees, after which little that is known of the room's echoes still holds


class MultiExtractor(Picklable):
    """Keeps several talkers from one array, each under a name. It is not thread-safe.

    All work is scheduled in samples, so the output does not depend on how the input is cut into
    blocks. Output sample n is the voice at input time n / output_rate.
    """

    def __init__(
        self,
        positions: ArrayLike,
        sample_rate: int,
        references: int = 0,
        denoise: bool = False,
        output_rate: int = OUTPUT_RATE,
    ) -> None:
        """positions (mics, 3), in metres, or just their count to keep the dominant voice blindly.

        A block's last `references` columns are the playback. At an output rate of 48000 the voices
        go up to 20 kHz, if the input does.
        """
        check_output_rate(output_rate)
        self._engine = Engine(check_microphones(positions), sample_rate, references, denoise)
        self._frontend, self._targets = self._engine.frontend, self._engine.targets
        self._outputs, array = self._engine.outputs, self._engine.array
        self._mapper = Mapper(array.space, array.grid, MAP_BLUR)
        self._filtered = self._full_length = 0
        self._final_length: int | None = None
        self._only: str | None = None
        self._full_bands = FullBands(sample_rate) if output_rate == FULL_RATE else None
        if self._full_bands:
            self._outputs.high_keys = None

    def steer(self, name: str, **aim: Any) -> None:
        """Add a target, or give it a new aim. The keywords are the fields of `Aim`."""
        checked = Aim(**aim)
        if name == MICROPHONE:
            raise ValueError(f'"{MICROPHONE}" is the raw microphone: give the target another name')
        if checked.azimuth is not None or checked.ignore:
            self._need_positions("an azimuth")
        self._targets.steer(name, checked)

    def remove(self, name: str) -> None:
        self._targets.remove(name)

    def lock(self, name: str, talker: int | None = None) -> Talker | None:
        """Aim a target at the talker with this id, or else at who last began to speak.

        If nobody has, or the aim ignores them, nothing changes. An unknown id is a KeyError.
        """
        track = self._targets.lock(name, talker)
        return track.state if track else None

    def turn(self, degrees: float) -> None:
        """The array has turned by this much, from +x towards +y. Every aim and talker follows."""
        if not math.isfinite(degrees):
            raise ValueError(f"a turn must be a finite number of degrees, not {degrees}")
        if degrees := (degrees + 180) % 360 - 180:
            self._targets.turn(-degrees)
            self._frontend.dereverberator.forget(min(abs(degrees) / WHOLE_TURN, 0.9))

    def keep_everyone(
        self,
        enabled: bool = True,
        *,
        azimuth: float | None = None,
        elevation: float = 0.0,
        within: float | None = None,
        ignore: Iterable[float] = (),
    ) -> None:
        """Give each talker in the sector a target of their own: "talker-1" and so on."""
        sector = Aim(azimuth, elevation, anyone=True, within=within, ignore=tuple(ignore))
        if enabled:
            self._need_positions("keeping everyone apart")
        self._targets.keep_everyone(sector if enabled else None)

    def also_denoise(self, names: Iterable[str]) -> None:
        """These targets also give "NAME:denoised", which is `limits.DENOISE_DELAY` samples late."""
        self._outputs.also_denoised = frozenset(names)

    def also_high_band(self, keys: Iterable[str]) -> None:
        """At 16 kHz, these voices also give "KEY:high": what `FullBand` adds to them, if any.

        A key is a target, "NAME:denoised" or "microphone".
        """
        self._outputs.high_keys = frozenset(keys)

    def also_give_talkers(self) -> None:
        """Also give "talker:ID" for each talker, whatever the aims, and ":safe" for anyone new."""
        self._targets.watch_talkers()

    def _give_only(self, name: str) -> None:
        """At 48 kHz, spend nothing on the other voices."""
        self._only = name
        self.also_high_band([name])

    def _also_give_heard(self) -> None:
        """For `halfbeam.offline`: also give ":heard", (samples, mics) at 16 kHz.

        It is the microphones without the loudspeakers' echo, not yet dereverberated, and in time
        with the voices.
        """
        self._outputs.gives_heard = True

    def process(self, block: ArrayLike) -> dict[str, Floats]:
        """(frames, channels) -> each target's voice, and a healthy raw "microphone"."""
        if self._final_length is not None:
            raise ValueError("the extractor has been flushed: make a new one for more input")
        voices = self._run(self._frontend.intake.check(block))
        return self._full_bands.process(voices, self._only) if self._full_bands else voices

    def flush(self) -> dict[str, Floats]:
        """End the input and return the rest, so that the output lasts as long as the input."""
        intake = self._frontend.intake
        if self._final_length is None:
            self._final_length = intake.resampler.length(intake.frames)
            self._full_length = -(-intake.frames * FULL_RATE // intake.sample_rate)
        missing, end = self._final_length - self._given, self._final_length + self._outputs.delay
        frames = intake.resampler.frames_needed(end) - intake.frames
        voices = self._run(np.zeros((frames, intake.channels), np.float32))
        self._filtered = end
        voices = _cut(voices, 0, missing)
        return (
            self._full_bands.flush(voices, self._only, self._full_length)
            if self._full_bands
            else voices
        )

    def rewind(self) -> None:
        """Start the same input again, with all that has been learnt from it."""
        self._engine.rewind()
        self._filtered, self._final_length = 0, None
        self._full_bands = self._full_bands and FullBands(self._frontend.intake.sample_rate)

    @property
    def position(self) -> int:
        """The number of output samples returned so far."""
        return self._full_bands.position if self._full_bands else self._given

    @property
    def _given(self) -> int:
        """The same at 16 kHz."""
        return max(0, self._filtered - self._outputs.delay)

    @property
    def delay_ms(self) -> float:
        """The algorithmic delay."""
        intake, canceller = self._frontend.intake, self._frontend.canceller
        samples = self._outputs.delay + (canceller.held if canceller else 0)
        samples += FullBand.HELD if self._full_bands else 0
        return 1000 * samples / OUTPUT_RATE + 1000 * intake.resampler.reach / intake.sample_rate

    @property
    def targets(self) -> dict[str, TargetState]:
        return {name: target_state(self._engine, t) for name, t in self._targets.by_name.items()}

    @property
    def filters(self) -> dict[str, Floats | None]:
        """Each target's taps at 16 kHz, (512, mics), or None until it has someone to keep.

        They act on the microphones once echo and late reverberation are out.
        """
        frontend, filters = self._frontend, dict[str, Floats | None]()
        for name, target in self._targets.by_name.items():
            has_target = target.direction is not None or None in target.choice.gains
            taps = target.mixer.taps[frontend.groups.group_of].T * frontend.trims
            filters[name] = taps if has_target or not frontend.array.fits_geometry else None
        return filters

    @property
    def talkers(self) -> list[Talker]:
        """Everyone who has been heard and not yet forgotten, oldest first."""
        return [talker.state for talker in self._engine.tracker.talkers]

    @property
    def channels(self) -> list[ChannelHealth]:
        """One entry for each row of the positions."""
        return self._frontend.calibration.report()

    @property
    def echo(self) -> EchoState | None:
        """None if there are no references."""
        return self._frontend.canceller.state if self._frontend.canceller else None

    @property
    def warnings(self) -> list[Notice]:
        """What is wrong now."""
        calibration, canceller = self._frontend.calibration, self._frontend.canceller
        of_echo = canceller.notices() if canceller else []
        return [*calibration.notices(), *of_echo, *aim_notices(self._engine)]

    def sound_map(self) -> SoundMap:
        """Where sound came from in about the last second."""
        self._need_positions("a sound map")
        return self._mapper.sound_map(self._engine.analyser.recent_votes, QUIET_MAP)

    def _need_positions(self, what: str) -> None:
        if not self._frontend.has_positions:
            raise ValueError(f"{what} needs the microphones' positions, and they are unknown")

    def _run(self, block: Floats) -> dict[str, Floats]:
        voices = self._engine.run(block)
        early = max(0, self._outputs.delay - self._filtered)  # from before the input began
        self._filtered += len(voices[MICROPHONE])
        return _cut(voices, early, len(voices[MICROPHONE])) if early else voices


def _cut(voices: dict[str, Floats], start: int, stop: int) -> dict[str, Floats]:
    """The bounds count samples at 16 kHz."""
    steps = {name: RATIO if name.endswith(HIGH) else 1 for name in voices}
    return {name: voices[name][step * start : step * stop] for name, step in steps.items()}


class Extractor:
    """Keeps one talker. The keywords are the fields of `Aim`; see `MultiExtractor` for the rest."""

    _NAME = "main"

    def __init__(
        self,
        positions: ArrayLike,
        sample_rate: int,
        references: int = 0,
        denoise: bool = False,
        output_rate: int = OUTPUT_RATE,
        **aim: Any,
    ) -> None:
        self._engine = MultiExtractor(positions, sample_rate, references, denoise, output_rate)
        if output_rate == FULL_RATE:
            self._engine._give_only(self._NAME)
        self.steer(**aim)

    def steer(self, **aim: Any) -> None:
        """Replace the whole aim."""
        self._engine.steer(self._NAME, **aim)

    def lock(self, talker: int | None = None) -> Talker | None:
        """Keep the talker with this id, or else who last began to speak."""
        return self._engine.lock(self._NAME, talker)

    def turn(self, degrees: float) -> None:
        """The array has turned by this much, from +x towards +y."""
        self._engine.turn(degrees)

    def process(self, block: ArrayLike) -> Floats:
        """(frames, channels), of any length -> the voice, float32 mono."""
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
    def filters(self) -> Floats | None:
        """The taps now in use at 16 kHz, (512, mics), or None until there is a target."""
        return self._engine.filters[self._NAME]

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
