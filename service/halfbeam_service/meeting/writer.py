"""Writes every talker's voice as it comes, and keeps those who really spoke."""

from collections.abc import Mapping, Set
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from halfbeam.limits import OUTPUT_RATE
from halfbeam.render.full_band import HIGH
from halfbeam_service.audio.delivery import Delivery
from halfbeam_service.audio.gain import GainSetting
from halfbeam_service.audio.writer import member_writer
from halfbeam_service.meeting.folder import TABLE, TURNS
from halfbeam_service.meeting.likeness import Likeness
from halfbeam_service.meeting.table import table
from halfbeam_service.meeting.turns import Turn, rttm, seconds_in, smooth
from halfbeam_service.stream.items import Samples

PREFIX = "talker-"
# Less speech than this in all is a cough, or an echo of someone else.
LEAST_SECONDS = 0.6


class MeetingWriter(ExitStack):
    """Fills a folder from `filling` with voices of this many 16 kHz samples. Use it in `with`."""

    def __init__(
        self,
        folder: Path,
        samples: int,
        gain: GainSetting,
        rate: int = OUTPUT_RATE,
        source_rate: int = OUTPUT_RATE,
    ) -> None:
        super().__init__()
        self._rates = rate, source_rate
        self._folder = folder
        self._samples = samples
        self._gain = gain
        self._position = 0
        self._voices: list[_Voice] = []
        self._likeness = Likeness()
        # Only those of the targets that exist now, so that a crowd does not use up descriptors.
        self._open: dict[str, _Voice] = {}

    def write(self, voices: Mapping[str, Samples], speaking: Set[str]) -> None:
        for name in self._open.keys() - voices.keys():
            self._open.pop(name).complete()
        for name, samples in voices.items():
            if name.startswith(PREFIX) and ":" not in name:
                voice = self._open.get(name) or self._begin(name)
                voice.write(samples, voices.get(name + HIGH), name in speaking)
        self._likeness.update(
            {voice.number: voices[name] for name, voice in self._open.items()},
            [voice.number for name, voice in self._open.items() if name in speaking],
        )
        self._position += len(voices["microphone"])

    def finish(self, recording: str, azimuths: Mapping[str, float]) -> dict[str, list[Turn]]:
        """Number the talkers in the order in which they first spoke, and return their turns.

        `azimuths` has each target that spoke.
        """
        while self._open:
            self._open.popitem()[1].complete()
        named: dict[str, list[Turn]] = {}
        places: dict[str, float] = {}
        for voice in sorted(self._merge_copies(), key=_Voice.turns):
            if seconds_in(voice.turns()) < LEAST_SECONDS:
                voice.path.unlink()
                continue
            name = f"{PREFIX}{len(named) + 1}"
            named[name], places[name] = voice.turns(), azimuths[voice.target]
            voice.path.rename(self._folder / f"{name}.wav")
        (self._folder / TABLE).write_text(table(named, places), encoding="utf-8")
        (self._folder / TURNS).write_text(rttm(recording, named), encoding="utf-8")
        return named

    def _merge_copies(self) -> list["_Voice"]:
        """A voice that is another's copy gives its turns to that one, which spoke for longer."""
        kept: list[_Voice] = []
        for voice in sorted(self._voices, key=_Voice.samples_spoken, reverse=True):
            for original in kept:
                if self._likeness.is_copy(voice.number, original.number):
                    original.speaking = sorted(original.speaking + voice.speaking)
                    voice.path.unlink()
                    break
            else:
                kept.append(voice)
        return kept

    def _begin(self, name: str) -> "_Voice":
        delivery = Delivery(self._gain, *self._rates)
        voice = _Voice(name, self._folder, len(self._voices), self._samples, delivery)
        self._voices.append(self.enter_context(voice))
        self._open[name] = voice
        voice.pad(self._position)
        return voice


class _Voice(ExitStack):
    """One talker's file, silent before the talker was found and after they were dropped."""

    def __init__(
        self, target: str, folder: Path, number: int, samples: int, delivery: Delivery
    ) -> None:
        super().__init__()
        self.target, self.number = target, number
        self.path = folder / f"{number}.wav"
        self._samples = samples
        self._delivery, self._ratio = delivery, delivery.rate // OUTPUT_RATE
        self._write = self.enter_context(
            member_writer(self.path, samples * self._ratio, delivery.rate, folder.parent)
        )
        self._position = 0
        self.speaking: list[tuple[int, int]] = []

    def write(self, samples: Samples, high: Samples | None, speaking: bool) -> None:
        self._write(self._delivery.process(samples, high, speaking))
        start, self._position = self._position, self._position + len(samples)
        if speaking:
            if self.speaking and self.speaking[-1][1] == start:
                start = self.speaking.pop()[0]
            self.speaking.append((start, self._position))

    def pad(self, position: int) -> None:
        for start in range(self._position, position, OUTPUT_RATE):
            self._write(np.zeros(min(OUTPUT_RATE, position - start) * self._ratio, np.float32))
        self._position = position

    def complete(self) -> None:
        self._write(self._delivery.flush())
        self.pad(self._samples)
        self.close()

    def samples_spoken(self) -> int:
        return sum(off - on for on, off in self.speaking)

    def turns(self) -> list[Turn]:
        spans = [(on / OUTPUT_RATE, off / OUTPUT_RATE) for on, off in self.speaking]
        return smooth(spans, self._samples / OUTPUT_RATE)
