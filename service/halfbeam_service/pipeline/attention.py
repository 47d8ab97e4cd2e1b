"""What a wake word does to the main target: it keeps that talker, and then goes back to its aim."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, fields

from halfbeam import Aim, MultiExtractor, Talker
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.stream.changes import Change, Lock, Remove, Steer, Turn, Wake, subject
from halfbeam_service.wire.events import WakeEvent
from halfbeam_service.wire.requests import MAIN_TARGET

SILENT_SECONDS = 3.0
# If nobody known said the word, it was whoever is found this soon after it.
SEARCH_SECONDS = 1.5


class Attention:
    """It goes by the audio alone, so a replay needs only each `Wake`."""

    def __init__(self, extractor: MultiExtractor, aim: Aim) -> None:
        self._extractor = extractor
        self._aim: Aim | None = aim  # None while there is no main target
        self.wake: WakeEvent | None = None
        """The word that holds now, with its talker once they are known."""
        self._last_heard = 0
        self._known: set[int] = set()

    def note(self, change: Change) -> None:
        """Take any other change, once it is made. Steering the main target ends a wake word."""
        if isinstance(change, Turn) and self._aim:
            self._aim = self._aim.turned(-change.degrees)
        elif isinstance(change, Steer | Lock | Remove) and subject(change) == MAIN_TARGET:
            self.wake, self._aim = None, change.aim if isinstance(change, Steer) else None
            if isinstance(change, Lock):
                state = self._extractor.targets[MAIN_TARGET]
                self._aim = Aim(**{each.name: getattr(state, each.name) for each in fields(Aim)})

    def wake_up(self, wake: Wake, position: int) -> WakeEvent | None:
        """None if the aim keeps that talker out."""
        talkers = {talker.id: talker for talker in self._extractor.talkers}
        talker = talkers.get(wake.talker or 0)
        held = self.wake and self.wake.id
        if not talker or talker.id != held:
            self._go_back()
            if talker and not self._keep(talker.id):
                if held:
                    self._keep(held)
                return None
        event = WakeEvent(word=wake.word, position=max(0, position - wake.samples_ago))
        self.wake = _by(talker, event) if talker else event
        self._last_heard, self._known = position, set(talkers)
        return self.wake

    def look(self, talkers: Sequence[Talker], position: int) -> bool:
        """Return whether `wake` has changed."""
        if not (wake := self.wake):
            return False
        if wake.id is None and position < wake.position + SEARCH_SECONDS * OUTPUT_RATE:
            for talker in talkers:
                if talker.id not in self._known and talker.speaking and self._keep(talker.id):
                    self.wake, self._last_heard = _by(talker, wake), position
                    return True
        target = self._extractor.targets.get(MAIN_TARGET) if wake.id else None
        if (target and target.speaking) or any(t.id == wake.id and t.speaking for t in talkers):
            self._last_heard = position
        elif position - self._last_heard >= SILENT_SECONDS * OUTPUT_RATE:
            self._go_back()
            self.wake = None
        return self.wake is None

    def _keep(self, talker: int) -> bool:
        with suppress(KeyError):  # They have been forgotten.
            return not self._aim or self._extractor.lock(MAIN_TARGET, talker=talker) is not None
        return False

    def _go_back(self) -> None:
        if self._aim and self.wake and self.wake.id:
            self._extractor.steer(MAIN_TARGET, **asdict(self._aim))


def _by(talker: Talker, wake: WakeEvent) -> WakeEvent:
    return wake.model_copy(update={"id": talker.id, "azimuth": talker.azimuth})
