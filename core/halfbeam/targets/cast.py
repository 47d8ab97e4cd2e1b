"""All of an engine's targets by name, and the commands that change them."""

from dataclasses import replace

from halfbeam.aim import Aim
from halfbeam.analysis.shared import Analysis
from halfbeam.filter.feed import Feed
from halfbeam.limits import MAX_TALKERS, MAX_TARGETS
from halfbeam.spatial.space import to_angles
from halfbeam.state import Notice, Talker
from halfbeam.targets import choice
from halfbeam.targets.beamformer import NUDGE, Adaptive, Beamformer
from halfbeam.targets.roster import Roster
from halfbeam.targets.target import Anyone, OneOfEveryone, OneTalker, Target, turned_aim
from halfbeam.tracking.track import Track

PATIENCE = 24  # periods of speech from elsewhere, after which an aim at nobody is reported


class Cast:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.targets: dict[str, Target] = {}
        self._roster: Roster | None = None
        self._everyone: Aim | None = None
        self._names: dict[Track, str] = {}
        self._named = 0
        self._dismissed: set[Track] = set()
        self._speech_elsewhere: dict[str, int] = {}
        self._has_anyone = False

    def steer(self, name: str, aim: Aim) -> None:
        target = self.targets.get(name)
        if target is None and len(self.targets) == MAX_TARGETS:
            raise ValueError(f"there are already {MAX_TARGETS} targets: remove one first")
        if isinstance(target, OneTalker) and not aim.anyone:
            target.steer(aim)
        elif isinstance(target, Anyone) and aim.anyone:
            target.aim = aim
        elif aim.anyone:
            self._put(name, Anyone(self._analysis, aim, self._needed_roster()))
        else:
            self._put(name, OneTalker(self._analysis, aim))
        self._speech_elsewhere.pop(name, None)

    def remove(self, name: str) -> None:
        self._dismiss(self.targets.pop(name))
        self._speech_elsewhere.pop(name, None)
        self._tidy()

    def keep_everyone(self, sector: Aim | None) -> None:
        self._everyone = sector
        if sector:
            self._needed_roster()
        else:
            self.targets = {
                n: t for n, t in self.targets.items() if not isinstance(t, OneOfEveryone)
            }
            self._dismissed.clear()
            self._tidy()

    def lock(self, name: str) -> Talker | None:
        target, analysis = self.targets[name], self._analysis
        talkers = [
            t
            for t in analysis.tracker.talkers
            if choice.is_in_sector(t, target.aim, analysis.space)
        ]
        if (talker := max(talkers, key=lambda talker: talker.began_at, default=None)) is None:
            return None
        azimuth, elevation = to_angles(talker.direction)
        aim = replace(target.aim, azimuth=azimuth, elevation=elevation, anyone=False, within=None)
        learnt = self._roster.beamformers.get(talker) if self._roster else None
        if not isinstance(target, OneTalker):
            self._put(name, target := OneTalker(analysis, aim))
        target.aim = aim
        target.keep(talker, learnt)
        return talker.state

    def turn(self, degrees: float) -> None:
        """Rotate every direction by this much."""
        by_talker = self._analysis.tracker.turn(degrees)
        for beamformer in self.filters():
            if isinstance(beamformer, Beamformer):
                beamformer.turn(by_talker.get(beamformer.talker, degrees))
        for target in self.targets.values():
            target.aim = turned_aim(target.aim, degrees)
        self._everyone = self._everyone and turned_aim(self._everyone, degrees)

    def rewind(self) -> None:
        self._analysis.tracker.rewind()
        for beamformer in self.filters():
            if isinstance(beamformer, Beamformer) and (talker := beamformer.talker):
                beamformer.adaptation.presence.fall_silent()
                if self._analysis.space.apart(talker.direction, beamformer.direction) > 2 * NUDGE:
                    beamformer.point(talker.direction, None)
                    beamformer.tie(talker)

    def start_update(self) -> None:
        if self._roster:
            sectors = [target.aim for target in self.targets.values() if target.aim.anyone]
            self._roster.start_update([*sectors, self._everyone] if self._everyone else sectors)
            self._name_everyone(self._roster)
        is_anyone_heard = any(talker.unheard == 0 for talker in self._analysis.tracker.talkers)
        for name, target in self.targets.items():
            target.start_update()
            if isinstance(target, OneTalker) and target.has_found_nobody:
                self._speech_elsewhere[name] = self._speech_elsewhere.get(name, 0) + is_anyone_heard
            else:
                self._speech_elsewhere.pop(name, None)

    def filters(self) -> list[Adaptive]:
        own = [t.beamformer for t in self.targets.values() if isinstance(t, OneTalker)]
        return [*own, *(self._roster.filters() if self._roster else ())]

    def prepare(self, feed: Feed, count: int) -> None:
        """Run the filters that targets share."""
        if self._roster:
            self._roster.run(feed, count, self._has_anyone)

    def notices(self) -> list[Notice]:
        notices, talkers = [], self._analysis.tracker.talkers
        lost = [name for name, periods in self._speech_elsewhere.items() if periods >= PATIENCE]
        if lost and talkers:
            azimuths = ", ".join(f"{self.targets[name].aim.azimuth:z.0f}" for name in lost)
            heard = max(talkers, key=lambda talker: talker.heard_periods).state
            text = (
                f"nobody has spoken from azimuth {azimuths}, but someone speaks at azimuth "
                f"{heard.azimuth:z.0f}, elevation {heard.elevation:z.0f}, and is being suppressed; "
                "if they are wanted, aim there or give no azimuth"
            )
            if not self._analysis.calibration.fits_well:
                text += "; the sound also fits the geometry poorly, so run `halfbeam check`"
            notices.append(Notice("nobody_at_aim", text))
        if self._roster and self._roster.is_crowded:
            text = (
                f"more than {MAX_TALKERS} people have spoken, and only the most recent "
                f"{MAX_TALKERS} are kept apart; limit the sector to those who matter"
            )
            notices.append(Notice("too_many_talkers", text))
        return notices

    def _name_everyone(self, roster: Roster) -> None:
        """Give each of the roster's talkers a target, and drop those of talkers who are gone."""
        known = self._analysis.tracker.talkers
        self._names = {talker: name for talker, name in self._names.items() if talker in known}
        self._dismissed.intersection_update(known)
        for name, target in list(self.targets.items()):
            if isinstance(target, OneOfEveryone) and target.talker not in roster.rows:
                del self.targets[name]
        if self._everyone is None:
            return
        for talker in roster.rows:
            is_wanted = choice.is_in_sector(talker, self._everyone, self._analysis.space)
            if not is_wanted or talker in self._dismissed or len(self.targets) == MAX_TARGETS:
                continue
            while talker not in self._names:
                self._named += 1
                if (name := f"talker-{self._named}") not in self.targets:
                    self._names[talker] = name
            if self._names[talker] not in self.targets:
                self.targets[self._names[talker]] = OneOfEveryone(talker, roster)

    def _put(self, name: str, target: Target) -> None:
        self._dismiss(self.targets.get(name))
        self.targets[name] = target
        self._tidy()

    def _dismiss(self, target: Target | None) -> None:
        """A talker whose target the user has steered or removed does not get it back."""
        if isinstance(target, OneOfEveryone):
            self._dismissed.add(target.talker)

    def _needed_roster(self) -> Roster:
        self._roster = self._roster or Roster(self._analysis)
        return self._roster

    def _tidy(self) -> None:
        self._has_anyone = any(target.aim.anyone for target in self.targets.values())
        if not self._has_anyone and self._everyone is None:
            self._roster = None
