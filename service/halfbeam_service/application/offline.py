"""`extract --offline`: the passes that come before the one that counts, and the refining after."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from halfbeam.offline import Refiner, find_offsets, rehearse
from halfbeam_service.arrays.channels import format_channels
from halfbeam_service.arrays.delays import Aligner
from halfbeam_service.pipeline.file_run import BLOCK_SECONDS
from halfbeam_service.pipeline.mending import mender_for
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.pipeline.sink import Sink, Voices
from halfbeam_service.sources.replay import Reader
from halfbeam_service.stream.changes import Gap, Mute, Steer
from halfbeam_service.stream.items import EndReason, Samples
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.requests import MAIN_TARGET

logger = logging.getLogger(__name__)


def align_recorders(reader: Reader, setup: Setup) -> Setup:
    """Add the offsets of recorders that were started apart to the channels' delays, and say so."""
    array, rate = setup.array, setup.sample_rate
    found = find_offsets(lambda: _columns(reader, setup), rate, array.geometry, setup.aim)
    reader.rewind()
    offsets, delays = dict(zip(array.channels, found.tolist(), strict=True)), dict(setup.delays)
    for offset in sorted(set(offsets.values()) - {0}):
        channels = [channel for channel in offsets if offsets[channel] == offset]
        delays |= {channel: delays.get(channel, 0) + offset for channel in channels}
        logger.info(
            "Aligned %s %s, whose recorder started %.3f s %s (an offset of %d samples).",
            "channels" if len(channels) > 1 else "channel",
            format_channels(channels),
            abs(offset) / rate,
            "earlier" if offset > 0 else "later",
            offset,
        )
    return replace(setup, delays=delays)


def rehearse_main(
    reader: Reader, setup: Setup, processor: Processor, advance: Callable[[int], None]
) -> int:
    """Teach a new processor its main target. Return the frames that `advance` was given."""
    if MAIN_TARGET not in processor.extractor.targets:
        return 0
    aims = [c.aim for c in setup.opening if isinstance(c, Steer) and c.target == MAIN_TARGET]
    # After a recorded change of aim, or a turn, the audio says nothing of the first aim.
    end = next((at for at, change in setup.later if not isinstance(change, Gap | Mute)), None)
    furthest = 0

    def recording() -> Iterator[Samples]:
        nonlocal furthest
        frames = 0
        for block in _columns(reader, setup):
            frames += len(block)
            if end is not None and frames > end:
                return
            advance(max(0, frames - furthest))
            furthest = max(furthest, frames)
            yield block

    aim, is_blind = [setup.aim, *aims][-1], setup.array.is_blind
    rehearse(processor.extractor, MAIN_TARGET, aim, recording, reader.sample_rate, is_blind)
    reader.rewind()
    processor.rewind()
    return furthest


class Refining(Sink):
    """Gives `write` each block of voices, refined and up to 27 s later.

    The processor must not denoise. Every target is refined, or `only` one.
    """

    def __init__(
        self,
        processor: Processor,
        write: Callable[[Voices], None],
        denoise: bool,
        only: str | None = None,
    ) -> None:
        self._processor, self._write, self._only = processor, write, only
        self._refiner = Refiner(processor.extractor, denoise)
        self._held: deque[Voices] = deque()
        self._ask_for_guides()

    def voices(self, voices: Voices) -> None:
        self._held.append(voices)
        self._pass_on(self._refiner.process(voices.blocks))
        self._ask_for_guides()

    def end(self, reason: EndReason) -> None:
        self._pass_on(self._refiner.flush())

    def _ask_for_guides(self) -> None:
        names = [self._only] if self._only else self._processor.status.targets
        self._processor.also_denoise(frozenset(names))

    def _pass_on(self, done: list[dict[str, Samples]]) -> None:
        for blocks in done:
            self._write(replace(self._held.popleft(), blocks=blocks))


def _columns(reader: Reader, setup: Setup) -> Iterator[Samples]:
    """The recording from its start, as a processor hands it to its extractor."""
    mend, aligner = mender_for(setup), Aligner(setup.delays)
    reader.rewind()
    while len(block := reader.read(round(BLOCK_SECONDS * reader.sample_rate))):
        yield setup.array.select(aligner.process(mend(block) if mend else block))
    if (rest := aligner.flush()) is not None:
        yield setup.array.select(rest)
