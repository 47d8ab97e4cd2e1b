"""The voices that one call returns, filled in span by span."""

from collections.abc import Callable, Set

import numpy as np

from halfbeam.framing import LOOK_AHEAD
from halfbeam.frontend.chain import Frontend
from halfbeam.frontend.echo.suppressor import Suppressor
from halfbeam.high_band import HighBand
from halfbeam.kernels.jit import Floats
from halfbeam.limits import DENOISE_DELAY, OUTPUT_RATE
from halfbeam.render.denoise import Denoiser
from halfbeam.render.filtering import Span
from halfbeam.render.full_band import HIGH, RATIO
from halfbeam.targets import Targets

MICROPHONE = "microphone"
DENOISED = ":denoised"
HEARD = ":heard"


class Outputs:
    def __init__(self, frontend: Frontend, targets: Targets, denoise: bool) -> None:
        self._frontend, self._targets, self._denoises_all = frontend, targets, denoise
        self.delay = LOOK_AHEAD + DENOISE_DELAY * bool(denoise)
        """In samples."""
        self.voices: dict[str, Floats] = {}
        self.also_denoised: frozenset[str] = frozenset()
        self.gives_heard = False
        self.new_denoiser: Callable[[int], Denoiser] = Denoiser
        """Training puts a recorder here."""
        self.high_keys: Set[str] | None = frozenset()
        """The voices that also give their high band. None stands for all."""
        self._high_band: HighBand | None = None
        self._count = self._done = self._position = 0
        self._denoisers: dict[str, Denoiser] = {}
        self._suppressors: dict[str, Suppressor] = {}

    def rewind(self) -> None:
        self._high_band, self._position = None, 0
        self._suppressors.clear()
        for denoiser in self._denoisers.values():
            denoiser.rewind()

    def open(self, count: int) -> None:
        """Begin a call that gives so many samples."""
        names = self._targets.by_name.keys()
        self.voices = {name: np.zeros(count, np.float32) for name in (*names, MICROPHONE)}
        if self.gives_heard:
            self.voices[HEARD] = np.zeros((count, self._frontend.intake.mics), np.float32)
        self._count, self._done = count, 0
        if self.also_denoised or self._denoisers or self._suppressors:
            self._follow_targets(set(names))
        if self._high_band or self.high_keys is None or self.high_keys:
            self._open_high_band()

    def _open_high_band(self) -> None:
        intake = self._frontend.intake
        if self.high_keys == set() or intake.sample_rate <= OUTPUT_RATE:
            self._high_band = intake.tape = None
        elif not self._high_band:
            self._high_band = HighBand(self._frontend, self._position)

    def update(self) -> None:
        """Once a period."""
        if self._high_band:
            self._high_band.update(self._targets.by_name.keys())

    def _follow_targets(self, names: set[str]) -> None:
        for name in names & self.also_denoised:
            self._voice(name + DENOISED)
        for name in self._suppressors.keys() - names - self._targets.streams.keys():
            del self._suppressors[name]
        denoised = names if self._denoises_all else names & self.also_denoised
        for name in self._denoisers.keys() - denoised:
            del self._denoisers[name]

    def add(self, span: Span) -> None:
        frontend, part = self._frontend, slice(self._done, self._done + span.length)
        for name, target in self._targets.by_name.items():
            voice = self._voice(name)[part]
            target.mixer.run(span, voice, keeps_weights=bool(self._high_band))
            self._suppress(name, voice)
            if self._denoises_all:
                self._denoise(name, span, voice, voice)
                if name in self.also_denoised:
                    self._voice(name + DENOISED)[part] = voice
            elif name in self.also_denoised:
                self._denoise(name, span, voice, self._voice(name + DENOISED)[part])
        for name, each in self._targets.streams.items():
            voice = self._voice(name)[part]
            voice[:] = each.output(span, is_ducked=False)
            self._suppress(name, voice)
        late = slice(span.start - self.delay, span.start - self.delay + span.length)
        self.voices[MICROPHONE][part] = frontend.intake.samples[
            late, frontend.calibration.microphone
        ]
        if self.gives_heard:
            self.voices[HEARD][part] = frontend.heard[late]
        if self._high_band:
            self._add_high_band(self._high_band, part)
        self._done += span.length
        self._position += span.length

    def _add_high_band(self, band: HighBand, part: slice) -> None:
        band.advance(part.stop - part.start)
        for name, target in self._targets.by_name.items():
            for key, late in (name, self.delay), (name + DENOISED, LOOK_AHEAD + DENOISE_DELAY):
                if (high := self._high(key, part)) is not None:
                    band.voice(key, target.mixer, self.voices[key][part], late, high)
        if (high := self._high(MICROPHONE, part)) is not None:
            band.microphone(self.delay, high)

    def _high(self, key: str, part: slice) -> Floats | None:
        """Where a voice's high band goes, if that is wanted."""
        if key not in self.voices or not (self.high_keys is None or key in self.high_keys):
            return None
        if key + HIGH not in self.voices:
            self.voices[key + HIGH] = np.zeros(RATIO * self._count, np.float32)
        return self.voices[key + HIGH][RATIO * part.start : RATIO * part.stop]

    def _voice(self, name: str) -> Floats:
        if name not in self.voices:  # a talker who has just been found
            self.voices[name] = np.zeros(self._count, np.float32)
        return self.voices[name]

    def _suppress(self, name: str, voice: Floats) -> None:
        if canceller := self._frontend.canceller:
            if name not in self._suppressors:
                self._suppressors[name] = canceller.suppressor(behind=len(voice))
            self._suppressors[name].process(voice)

    def _denoise(self, name: str, span: Span, voice: Floats, out: Floats) -> None:
        array, targets = self._frontend.array, self._targets
        if name not in self._denoisers:
            self._denoisers[name] = self.new_denoiser(array.mics)
        aligned = span.samples[span.start - LOOK_AHEAD :][: len(voice)]
        presence = float(targets.by_name[name].is_present)
        self._denoisers[name].process(voice, aligned, array.in_use, presence, out)
