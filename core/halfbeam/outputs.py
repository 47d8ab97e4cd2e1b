"""The voices that one call returns, filled in span by span."""

from collections.abc import Iterable

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.filter.feed import Feed
from halfbeam.framing import LOOK_AHEAD
from halfbeam.frontend.echo.suppressor import Suppressor
from halfbeam.kernels.jit import Floats
from halfbeam.limits import DENOISE_DELAY
from halfbeam.render.denoise import Denoiser
from halfbeam.targets.cast import Cast

MICROPHONE = "microphone"
DENOISED = ":denoised"
HEARD = ":heard"


class Outputs:
    def __init__(self, analysis: Analysis, cast: Cast, denoise: bool) -> None:
        self._analysis, self._cast, self._denoises_all = analysis, cast, denoise
        self.delay = LOOK_AHEAD + DENOISE_DELAY * bool(denoise)
        """In samples."""
        self.voices: dict[str, Floats] = {}
        self.gives_heard = False
        self._count = self._done = 0
        self._also_denoised: frozenset[str] = frozenset()
        self._denoisers: dict[str, Denoiser] = {}
        self._suppressors: dict[str, Suppressor] = {}

    def also_denoise(self, names: Iterable[str]) -> None:
        self._also_denoised = frozenset(names)

    def rewind(self) -> None:
        self._suppressors.clear()
        for denoiser in self._denoisers.values():
            denoiser.rewind()

    def open(self, count: int) -> None:
        """Begin a call that gives so many samples."""
        names = self._cast.targets.keys()
        self.voices = {name: np.zeros(count, np.float32) for name in (*names, MICROPHONE)}
        if self.gives_heard:
            self.voices[HEARD] = np.zeros((count, self._analysis.mics), np.float32)
        self._count, self._done = count, 0
        if self._also_denoised or self._denoisers or self._suppressors:
            self._follow_targets(set(names))

    def _follow_targets(self, names: set[str]) -> None:
        for name in names & self._also_denoised:
            self._voice(name + DENOISED)
        for name in self._suppressors.keys() - names:
            del self._suppressors[name]
        denoised = names if self._denoises_all else names & self._also_denoised
        for name in self._denoisers.keys() - denoised:
            del self._denoisers[name]

    def add(self, feed: Feed, count: int) -> None:
        """Filter the feed's latest span."""
        span = slice(self._done, self._done + count)
        self._cast.prepare(feed, count)
        for name, target in self._cast.targets.items():
            voice = self._voice(name)[span]
            target.run(feed, voice)
            self._suppress(name, voice)
            if self._denoises_all:
                self._denoise(name, feed, voice, voice)
                if name in self._also_denoised:
                    self._voice(name + DENOISED)[span] = voice
            elif name in self._also_denoised:
                self._denoise(name, feed, voice, self._voice(name + DENOISED)[span])
        analysis, late = self._analysis, feed.start - self.delay
        raw = analysis.frontend.intake.samples
        self.voices[MICROPHONE][span] = raw[late : late + count, analysis.calibration.microphone]
        if self.gives_heard:
            self.voices[HEARD][span] = analysis.frontend.heard[late : late + count]
        self._done += count

    def _voice(self, name: str) -> Floats:
        if name not in self.voices:  # a talker who has just been found
            self.voices[name] = np.zeros(self._count, np.float32)
        return self.voices[name]

    def _suppress(self, name: str, voice: Floats) -> None:
        if canceller := self._analysis.frontend.canceller:
            if name not in self._suppressors:
                self._suppressors[name] = canceller.suppressor(behind=len(voice))
            self._suppressors[name].process(voice)

    def _denoise(self, name: str, feed: Feed, voice: Floats, out: Floats) -> None:
        if name not in self._denoisers:
            self._denoisers[name] = Denoiser(self._analysis.mics)
        aligned = feed.samples[feed.start - LOOK_AHEAD :][: len(voice)]
        presence = float(self._cast.targets[name].is_present)
        self._denoisers[name].process(voice, aligned, self._analysis.frontend.in_use, presence, out)
