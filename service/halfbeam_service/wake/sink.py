"""Listens to every talker's stream, and submits one `Wake` for each spoken word."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from halfbeam import Talker
from halfbeam.limits import DENOISE_DELAY, OUTPUT_RATE
from halfbeam.resample import Resampler
from halfbeam_service.pipeline.sink import Sink, Voices
from halfbeam_service.pipeline.status import Status
from halfbeam_service.stream.changes import Change, Mute, Wake
from halfbeam_service.stream.items import Audio, Samples
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wake.ear import Ear
from halfbeam_service.wake.models import Word
from halfbeam_service.wake.speaker import Suspect, find_speaker
from halfbeam_service.wire.events import AnyEvent, WakeEvent
from halfbeam_service.wire.requests import MICROPHONE_TARGET

logger = logging.getLogger(__name__)

SAFE = ":safe"

# In samples.
LAG = OUTPUT_RATE * 17 // 100  # from a word's end to the look that finds it, as a median
WORD = OUTPUT_RATE * 6 // 10  # the part before its end that shows who said it
WAIT = OUTPUT_RATE * 12 // 100  # for the tracker to find its speaker
MEMORY = OUTPUT_RATE * 12 // 10  # of each stream
SILENCE = 2 * OUTPUT_RATE  # longer than a pause within speech
APART = OUTPUT_RATE * 7 // 10  # Detections closer than this are of one word.
ECHO = OUTPUT_RATE // 2  # how much later than the playback its echo may come
# A word in the playback counts on less evidence, so that its echo is never heard first.
PLAYBACK_STRICTNESS = 0.5


@dataclass
class _Stream:
    key: str
    ear: Ear | None
    past: Samples
    spoke_at: float = -math.inf
    began_at: float = -math.inf  # after a silence


@dataclass(frozen=True)
class _Heard:
    word: str
    sound: Samples
    end: int


class WakeSink(Sink):
    """Its clock counts the samples that it has heard. It works only at a look."""

    def __init__(self, words: Sequence[Word], setup: Setup) -> None:
        self._words = words
        self._wait = 0 if setup.array.is_blind else WAIT
        self._microphone_lag = DENOISE_DELAY * setup.denoise  # It keeps time with the targets.
        self._references = [channel - 1 for channel in setup.array.references]
        self._resampler = Resampler(setup.sample_rate, OUTPUT_RATE, 1)
        self._playback_ear = Ear(words, PLAYBACK_STRICTNESS) if self._references else None
        self._playback: list[Samples] = []
        self._now = self._deaf_until = 0
        self._is_muted = False
        self._forget()

    def begin(self, submit: Callable[[Change], None]) -> None:
        self._submit = submit

    def input(self, item: Audio | Change) -> None:
        if isinstance(item, Audio) and self._references:
            self._playback.append(item.block[:, self._references].mean(axis=1, keepdims=True))
        elif isinstance(item, Mute):
            self._is_muted = item.muted
            self._forget()  # so that no word ends under the mute, or bridges it

    def voices(self, voices: Voices) -> None:
        if not self._is_muted:
            self._new.append(voices)

    def look(self, talkers: Sequence[Talker]) -> None:
        self._hear_playback()
        if self._new:
            self._follow(talkers)
            self._hear()
            if self._heard:
                self._report(self._heard)

    def event(self, event: AnyEvent) -> None:
        if isinstance(event, WakeEvent):
            who = f", from talker {event.id} at azimuth {event.azimuth:z.0f}" if event.id else ""
            logger.info("Heard %s at %.1f s%s.", event.word, event.position / OUTPUT_RATE, who)

    def amend(self, status: Status) -> Status:
        return replace(status, wake_words=tuple(word.name for word in self._words))

    def _forget(self) -> None:
        silence = np.zeros(MEMORY, np.float32)
        self._safe = _Stream(SAFE, Ear(self._words), silence)
        self._microphone = _Stream(MICROPHONE_TARGET, None, silence)
        self._talkers: dict[int, _Stream] = {}
        self._heard: _Heard | None = None
        self._new: list[Voices] = []

    def _hear_playback(self) -> None:
        if self._playback_ear and self._playback:
            sound = self._resampler.process(np.concatenate(self._playback))[:, 0]
            self._playback.clear()
            if self._playback_ear.hear(sound):
                self._heard, self._deaf_until = None, self._now + ECHO + APART

    def _follow(self, talkers: Sequence[Talker]) -> None:
        """A talker is found some way into their word. Up to then, the safe path is their stream."""
        self._now += sum(voices.samples for voices in self._new)
        known, self._talkers = self._talkers, {}
        for talker in talkers:
            if (key := f"talker:{talker.id}") not in self._new[-1].blocks:
                continue
            if not (stream := known.get(talker.id)):
                (ear := Ear(self._words)).hear(self._safe.past)
                stream = _Stream(key, ear, self._safe.past)
            if talker.speaking:
                if self._now - stream.spoke_at > SILENCE:
                    stream.began_at = self._now
                stream.spoke_at = self._now
            self._talkers[talker.id] = stream

    def _hear(self) -> None:
        new, self._new = self._new, []
        for stream in (self._safe, self._microphone, *self._talkers.values()):
            sound = np.concatenate([_own_or_safe(voices, stream.key) for voices in new])
            stream.past = np.concatenate([stream.past, sound])[-MEMORY:]
            if stream.ear and (word := stream.ear.hear(sound)):
                if self._now > self._deaf_until:
                    end = self._now - LAG
                    self._heard = _Heard(word, self._word_in(stream, end), end)
                self._deaf_until = max(self._deaf_until, self._now + APART)

    def _report(self, heard: _Heard) -> None:
        suspects = [
            Suspect(
                number,
                self._word_in(stream, heard.end),
                speaking=stream.spoke_at == self._now,
                broke_silence=stream.began_at > heard.end - MEMORY,
            )
            for number, stream in self._talkers.items()
            if stream.spoke_at > heard.end - WORD // 2
        ]
        microphone = self._word_in(self._microphone, heard.end + self._microphone_lag)
        speaker = find_speaker(heard.sound, microphone, suspects)
        if speaker is not None or self._now >= heard.end + LAG + self._wait:
            self._heard = None
            self._submit(Wake(heard.word, speaker, self._now - heard.end))

    def _word_in(self, stream: _Stream, end: int) -> Samples:
        return stream.past[end - self._now - WORD : end - self._now]


def _own_or_safe(voices: Voices, key: str) -> Samples:
    """A stream that begins within a block is zeros up to there."""
    own = voices.of(key)
    return own if own[0] else np.where(np.logical_or.accumulate(own != 0), own, voices.of(SAFE))
