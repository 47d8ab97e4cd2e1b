"""Warnings on standard error: each once, however long it holds and however often it returns."""

import logging
from collections.abc import Sequence

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.pipeline.status import Status
from halfbeam_service.stream.items import Alert

logger = logging.getLogger(__name__)

# A warning that has been gone for this long is news when it returns.
FORGET_SECONDS = 120.0


class WarningLog(Sink):
    """The last sink. It also adds the source's own warnings to the status."""

    def __init__(self, source: object = None) -> None:
        self._source = source
        self._last_held: dict[tuple[str, tuple[int, ...]], float] = {}

    def amend(self, status: Status) -> Status:
        status = status.warn(getattr(self._source, "warnings", ()))
        # The recorder logs its own, as they happen.
        alerts = [alert for alert in status.warnings if alert.code != "recording"]
        self.update(alerts, status.position / OUTPUT_RATE)
        return status

    def update(self, alerts: Sequence[Alert], seconds: float) -> None:
        """Take the warnings that hold at this time of the stream."""
        if not alerts:
            return
        self._last_held = {
            key: held for key, held in self._last_held.items() if seconds - held < FORGET_SECONDS
        }
        for alert in alerts:
            key = alert.code, alert.channels  # the message may change, as with an angle in it
            if key not in self._last_held:
                logger.warning("%s", alert.message)
            self._last_held[key] = seconds
