"""What a worker is asked to do. It is the same in a thread and in another process."""

from typing import Any

from halfbeam_service.server.workers.extraction import Extraction


class Jobs:
    """The streams that one worker has, by number."""

    def __init__(self) -> None:
        self._extractions: dict[int, Extraction] = {}

    def do(self, stream: int, name: str, *arguments: Any) -> Any:
        """name is "start", which returns the delay and the bytes a second, "drop", or a method."""
        if name == "start":
            extraction = self._extractions[stream] = Extraction(*arguments)
            return extraction.delay_ms, extraction.byte_rate
        if name == "drop":
            self._extractions.pop(stream, None)
            return None
        return getattr(self._extractions[stream], name)(*arguments)
