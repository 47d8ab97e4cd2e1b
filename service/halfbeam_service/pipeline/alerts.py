"""Warnings on standard error: each once, however long it holds and however often it returns."""

import logging
from collections.abc import Sequence

from halfbeam_service.sources.base import Alert

logger = logging.getLogger(__name__)

# A warning that has been gone for this long is news when it returns.
FORGET_SECONDS = 120.0


class WarningLog:
    def __init__(self) -> None:
        self._last_held: dict[tuple[str, tuple[int, ...]], float] = {}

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
