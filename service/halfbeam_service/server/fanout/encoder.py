"""One target in one format: gain, resampling and encoding happen once for all its listeners."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from halfbeam.limits import DENOISE_DELAY, FULL_RATE, OUTPUT_RATE
from halfbeam.render.full_band import HIGH
from halfbeam.resample import Resampler
from halfbeam_service.audio.delivery import Delivery
from halfbeam_service.audio.gain import GainSetting
from halfbeam_service.server.fanout.outbox import AudioOutbox
from halfbeam_service.stream.items import Samples
from halfbeam_service.wire import pcm
from halfbeam_service.wire.messages import End, Gap, GapReason
from halfbeam_service.wire.requests import MICROPHONE_TARGET


class Format(NamedTuple):
    target: str
    gain: GainSetting
    sample_rate: int
    encoding: pcm.Encoding
    denoised: bool = False  # beside the plain voice
    owner: AudioOutbox | None = None  # A listener who starts in the past shares with nobody.
    is_full_band: bool = False

    @property
    def key(self) -> str:
        """Of its voice among the pipeline's."""
        return f"{self.target}:denoised" if self.denoised else self.target


class Encoder:
    """Methods take positions at 16 kHz. Sample n of the output is at stream time n / rate."""

    def __init__(self, format: Format, position: int) -> None:
        self.format = format
        self.outboxes: set[AudioOutbox] = set()
        rate = FULL_RATE if format.is_full_band else OUTPUT_RATE
        self._delivery = Delivery(format.gain, rate, source_rate=rate)
        self._resampler: Resampler | None = None
        self._lead_in = 0
        self._key = format.key
        # A denoised voice comes late, and is counted at its own time to line up with the others.
        self._lag = DENOISE_DELAY if format.denoised else 0
        self._input_position = max(0, position - self._lag)
        self._stream_position = position
        self.output_position = self._to_output(self._input_position)

    def voices(self, voices: Mapping[str, Samples], position: int, speaking: bool) -> None:
        voice, lag = voices.get(self._key), self._lag
        if voice is None and self.format.owner:  # The past is there only as the plain voice.
            voice, lag = voices.get(self.format.target), 0
        if voice is None:  # The block is from before this voice was asked for.
            voice = np.zeros_like(voices[MICROPHONE_TARGET])
        self._stream_position = max(self._stream_position, position + len(voice))
        self.audio(voice, position - lag, speaking, voices.get(self._key + HIGH))

    def audio(
        self, voice: Samples, position: int, speaking: bool = True, high: Samples | None = None
    ) -> None:
        if (early := self._input_position - position) > 0:  # on its way when this encoder was made
            voice, position = voice[early:], self._input_position
            high = None if high is None else high[early * FULL_RATE // OUTPUT_RATE :]
        if not len(voice):
            return
        self._input_position = position + len(voice)
        if self._resampler is None and self.format.sample_rate != self._delivery.rate:
            self._resampler = self._start_resampler(position)
        self._convert(self._delivery.process(voice, high, speaking))

    def gap(self, position: int, reason: GapReason) -> None:
        """The audio goes on at `position`."""
        self._stream_position = max(self._stream_position, position)
        position -= self._lag
        if position <= self._input_position:
            return
        self._flush()
        self._input_position = position
        gap = Gap(samples=self._to_output(position) - self.output_position, reason=reason)
        self.output_position += gap.samples
        if gap.samples:
            for outbox in self.outboxes:
                outbox.put_gap(gap)

    def close(self, last: End) -> None:
        # What the denoiser still holds is not to be had, but every stream has the same length.
        if (missing := min(self._lag, self._stream_position - self._input_position)) > 0:
            self.audio(np.zeros(missing, np.float32), self._input_position, speaking=False)
        self._flush()
        for outbox in self.outboxes:
            outbox.close(last)

    def _to_output(self, position: int) -> int:
        """The first output sample at or after `position`."""
        return -(-position * self.format.sample_rate // OUTPUT_RATE)

    def _start_resampler(self, position: int) -> Resampler:
        # It begins at the last instant that both rates sample, with zeros whose output is cut off.
        rate = self.format.sample_rate
        zeros = position % (OUTPUT_RATE // math.gcd(OUTPUT_RATE, rate))
        self._lead_in = self._to_output(zeros)
        resampler = Resampler(self._delivery.rate, rate, 1)
        lead_in = np.zeros((zeros * self._delivery.rate // OUTPUT_RATE, 1), np.float32)
        self._send_resampled(resampler.process(lead_in))
        return resampler

    def _convert(self, voice: Samples) -> None:
        if self._resampler is None:
            self._send(voice)
        else:
            self._send_resampled(self._resampler.process(voice[:, None]))

    def _flush(self) -> None:
        if len(rest := self._delivery.flush()):
            self._convert(rest)
        if self._resampler is not None:
            self._send_resampled(self._resampler.flush())
            self._resampler = None

    def _send_resampled(self, block: Samples) -> None:
        cut = min(self._lead_in, len(block))
        self._lead_in -= cut
        self._send(block[cut:, 0].clip(-1, 1))  # A limited peak can overshoot between samples.

    def _send(self, samples: Samples) -> None:
        self.output_position += len(samples)
        data = pcm.encode(samples, self.format.encoding)
        for outbox in self.outboxes:
            outbox.put_audio(data)
