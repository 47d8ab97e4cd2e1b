"""`extract --events`: what /v1/events would have sent, one JSON object a line."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.audio.guard import guard_events
from halfbeam_service.audio.writer import replacing
from halfbeam_service.pipeline.events import describe_present
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.wire.events import AnyEvent

# Has a processor's events written from now on.
Follow = Callable[[Processor], None]


@contextmanager
def event_file(path: Path | None, force: bool) -> Iterator[Follow]:
    """The file appears only if the block ends well."""
    if path is None:
        yield lambda processor: None
        return
    if not force:
        guard_events(path)
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        yield _Writer(file).follow


class _Writer(Sink):
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def follow(self, processor: Processor) -> None:
        processor.sinks = [*processor.sinks, self]
        for event in describe_present(processor.report(), (0, 0.0)):
            self.event(event)

    def event(self, event: AnyEvent) -> None:
        fields = {"type": event.type, **event.model_dump()}
        if "time" in fields:  # A file has no clock but its own length.
            fields["time"] = event.position / OUTPUT_RATE
        self._file.write(f"{json.dumps(fields)}\n")
