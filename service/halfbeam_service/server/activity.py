"""The log of who did what: a timed line for each change, client and refusal."""

import asyncio
import logging
import time
from dataclasses import asdict, dataclass
from typing import Literal

from starlette.types import Scope

from halfbeam import Aim, Talker
from halfbeam_service.stream.changes import Change, Everyone, Lock, Mute, Remove, Steer, Turn

logger = logging.getLogger(__name__)

# Each kind has its own allowance, so that a flood of one hides no other.
Kind = Literal["mute", "steer", "client", "refusal"]

WINDOW_SECONDS = 10.0
LINES_IN_A_WINDOW = 10
MAX_LINE_LENGTH = 300


@dataclass
class _Window:
    lines: int = 0
    last: str = ""


class Activity:
    """Lives on the event loop. Of the lines over the limit, the count and the last are told."""

    def __init__(self) -> None:
        self._windows: dict[Kind, _Window] = {}

    def note(self, kind: Kind, scope: Scope, what: str) -> None:
        """`what` may quote the client, whose request `scope` is."""
        who = (scope.get("client") or ["a client"])[0]
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        text = what[:MAX_LINE_LENGTH].encode("unicode_escape").decode()
        if kind not in self._windows:
            self._windows[kind] = _Window()
            asyncio.get_running_loop().call_later(WINDOW_SECONDS, self._end_window, kind)
        window = self._windows[kind]
        window.lines, window.last = window.lines + 1, f"{when} {who} {text}"
        if window.lines <= LINES_IN_A_WINDOW:
            logger.info("%s", window.last)

    def note_change(self, scope: Scope, change: Change, talker: Talker | None) -> None:
        self.note("mute" if isinstance(change, Mute) else "steer", scope, _tell(change, talker))

    def close(self) -> None:
        for kind in list(self._windows):
            self._end_window(kind)

    def _end_window(self, kind: Kind) -> None:
        window = self._windows.pop(kind, _Window())
        if (unsaid := window.lines - LINES_IN_A_WINDOW - 1) >= 0:
            more = f" (after {unsaid} more of this kind, not shown)" if unsaid else ""
            logger.info("%s%s", window.last, more)


def _tell(change: Change, talker: Talker | None) -> str:
    match change:
        case Mute(muted):
            return "muted the service" if muted else "unmuted the service"
        case Steer(target, aim):
            usual = asdict(Aim())
            given = [f"{key}={value}" for key, value in asdict(aim).items() if value != usual[key]]
            return f"steered {target}: {', '.join(given) or 'the main talker'}"
        case Remove(target):
            return f"removed {target}"
        case Lock() if talker:
            return f"locked {change.target} on talker {talker.id}, azimuth={talker.azimuth:.0f}"
        case Lock():
            return f"tried to lock {change.target}, but nobody whom its aim allows has spoken"
        case Turn(degrees):
            return f"turned the array by {degrees:g} degrees"
        case Everyone(enabled):
            return f"switched everyone {'on' if enabled else 'off'}"
    return str(change)
