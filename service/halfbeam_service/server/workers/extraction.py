"""The work of one stream of /v1/extract: PCM and requests in, the frames to send back out."""

from dataclasses import asdict

import numpy as np
from pydantic import BaseModel

import halfbeam
from halfbeam_service.audio.gain import Gain
from halfbeam_service.server.workers.inspection import EncodingCheck, HeaderSkipper
from halfbeam_service.stream.items import Samples
from halfbeam_service.wire import pcm
from halfbeam_service.wire.messages import ExtractStatus, Locked
from halfbeam_service.wire.requests import (
    ExtractControl,
    ExtractLock,
    ExtractStart,
    ExtractSteer,
    ExtractTurn,
)
from halfbeam_service.wire.status import EchoStatus, TalkerStatus, TargetStatus, WarningStatus

# Seconds of input between looks at the extractor, and between statuses if they show nothing new.
LOOK_SECONDS, STATUS_SECONDS = 0.06, 0.5

Frames = list[bytes | BaseModel]


class Extraction:
    """It runs on the workers, one call at a time. Bad values raise ValueError."""

    def __init__(self, start: ExtractStart, with_status: bool) -> None:
        geometry = start.microphones or np.array(start.positions).reshape(-1, 3)
        self._extractor = halfbeam.Extractor(
            geometry,
            start.sample_rate,
            start.references,
            start.denoise,
            output_rate=start.output_rate,
            **start.aim_fields(),
        )
        channels = start.microphone_count + start.references
        self._header = HeaderSkipper(start.sample_rate, channels, start.encoding)
        self._encoding_check = EncodingCheck(start.encoding)
        self._decoder = pcm.FrameDecoder(start.encoding, channels)
        self._sample_rate = start.sample_rate
        self._encoding = start.encoding
        self._limiter = Gain(rate=start.output_rate)
        self._with_status = with_status
        self._frames = 0
        self._next_look = self._next_status = 0.0
        self._last_gist: object = None
        self.byte_rate = start.sample_rate * self._decoder.frame_bytes
        self.delay_ms = self._extractor.delay_ms

    def process(self, data: bytes) -> Frames:
        data = self._header.feed(data)
        self._encoding_check.feed(data)
        block = self._decoder.feed(data)
        self._frames += len(block)
        return self._encode(self._extractor.process(block)) + self._status_if_due()

    def control(self, request: ExtractControl) -> Frames:
        match request:
            case ExtractSteer():
                self._extractor.steer(**request.aim_fields())
            case ExtractTurn():
                self._extractor.turn(request.degrees)
            case ExtractLock():
                try:
                    talker = self._extractor.lock(talker=request.talker)
                except (
                    KeyError
                ):  # They may just have been forgotten, which must not end the stream.
                    talker = None
                return [Locked(talker=TalkerStatus(**asdict(talker)) if talker else None)]
        return []

    def flush(self) -> Frames:
        self._encoding_check.judge()
        self._next_look = self._next_status = 0.0
        status = self._status_if_due()  # The zeros that flush the filters are not the array's.
        return self._encode(self._extractor.flush()) + status

    def _encode(self, voice: Samples) -> Frames:
        return [pcm.encode(self._limiter.process(voice), self._encoding)] if len(voice) else []

    def _status_if_due(self) -> Frames:
        now = self._frames / self._sample_rate
        if not self._with_status or now < self._next_look:
            return []
        self._next_look = now + LOOK_SECONDS
        extractor = self._extractor
        target, talkers, warnings = extractor.target, extractor.talkers, extractor.warnings
        gist = (
            target.speaking,
            [(talker.id, talker.speaking) for talker in talkers],
            [(notice.code, notice.channels) for notice in warnings],
        )
        if gist == self._last_gist and now < self._next_status:
            return []
        self._last_gist, self._next_status = gist, now + STATUS_SECONDS
        echo = extractor.echo
        status = ExtractStatus(
            frames=self._frames,
            target=TargetStatus(**asdict(target)),
            talkers=[TalkerStatus(**asdict(talker)) for talker in talkers],
            warnings=[WarningStatus(code=each.code, message=each.message) for each in warnings],
            echo=EchoStatus(**asdict(echo)) if echo else None,
        )
        return [status]
