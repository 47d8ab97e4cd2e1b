"""The targets by name, the filters that they need, and the commands that change them."""

from dataclasses import replace
from typing import NamedTuple

from halfbeam import selection
from halfbeam.aim import Aim
from halfbeam.analysis.period import Period
from halfbeam.beamformer.blind import BlindBeamformer, SafeBeamformer
from halfbeam.beamformer.history import History
from halfbeam.beamformer.steered import SteeredBeamformer
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.limits import MAX_TARGETS
from halfbeam.render.filtering import Filter
from halfbeam.render.mixer import Mixer
from halfbeam.selection import ON, Choice
from halfbeam.spatial.array import ArrayModel
from halfbeam.spatial.space import to_angles, to_vector, turned
from halfbeam.tracking.track import NEW_TURN, Track
from halfbeam.tracking.tracker import Tracker

DUCK_AFTER = 8  # periods of a talker's silence
BACKGROUND_AFTER = 2  # periods in which nobody who is wanted was heard


class Target:
    def __init__(self, aim: Aim) -> None:
        self.aim, self.choice, self.mixer = aim, Choice(), Mixer()
        self.beams: list[Beam] = []
        """Those that it may carry."""
        self.safe: Filter | None = None
        self.is_automatic = False
        """Whether it is one of everyone, and goes when its talker does."""
        self.direction: Doubles | None = None
        """Of its talker, when last known."""
        self.speech_elsewhere = 0
        self.is_present = True
        """Whether its output may hold a wanted voice."""


class Beam:
    """A steered filter, and whom it is for."""

    def __init__(self, beamformer: SteeredBeamformer) -> None:
        self.beamformer, self.filter = beamformer, Filter(beamformer)
        self.talker: Track | None = None
        self.aim: Doubles | None = None

    @property
    def silence(self) -> int:
        """Periods since either the filter or the tracker heard them."""
        return min(self.beamformer.unheard, self.talker.unheard if self.talker else DUCK_AFTER)


class Key(NamedTuple):
    """Targets that want the same of the same talker share a beam. An aim has one to itself."""

    owner: Track | Target
    distance: float | None
    follows: bool


class Targets:
    def __init__(self, array: ArrayModel, tracker: Tracker, is_blind: bool) -> None:
        self._array, self._tracker, self._is_blind = array, tracker, is_blind
        self.by_name: dict[str, Target] = {}
        self._beams: dict[Key, Beam] = {}
        self._history = History(array.mics)
        self.everyone: Aim | None = None
        self._names: dict[int, str | None] = {}
        """Of everyone, by id. None if the user has removed that target or taken it over."""
        self._named = 0
        self.watcher: Target | None = None
        """An unnamed target for anyone, whose filters give the `streams`."""
        self.streams: dict[str, Filter] = {}

    @property
    def _all(self) -> list[Target]:
        return [*self.by_name.values(), *filter(None, [self.watcher])]

    # The update

    def select(self) -> None:
        self._name_everyone()
        is_anyone_heard = any(talker.unheard == 0 for talker in self._tracker.talkers)
        for target in self._all:
            self._choose(target, self._tracker.tracks)
            if list(target.choice.gains) != [None] or target.direction is not None:
                target.speech_elsewhere = 0
            elif not (target.choice.talker and target.choice.talker.voice_odds > 0):
                target.speech_elsewhere += is_anyone_heard
        needed = [beam for target in self._all for beam in target.beams]
        self._beams = {key: beam for key, beam in self._beams.items() if beam in needed}

    def care_for_tones(self) -> float:
        aims = [target.aim for target in self.by_name.values()]
        if not self._array.fits_geometry:
            return 1.0
        return selection.care_for_tones(aims, self._tracker.tracks, self._array.space)

    def learn(self, period: Period | None) -> None:
        if period and self._array.fits_geometry:
            self._history.add(period)
        for key, beam in self._beams.items():
            beamformer, talker = beam.beamformer, beam.talker
            is_searching = isinstance(key.owner, Track) and key.owner.heard_periods < NEW_TURN
            is_heard = talker and (talker.unheard <= 1 or beamformer.is_open or not talker.id)
            if talker and is_heard and (key.follows or is_searching):
                beamformer.follow(talker, beam.aim)
            if talker is key.owner and talker and beamformer.can_idle(talker):
                beamformer.idle(period)
            else:
                beamformer.learn(period, self._history, talker)
        for target in self._all:
            if target.safe and isinstance(safe := target.safe.beamformer, BlindBeamformer):
                self._learn_safely(safe, target, period)

    def _learn_safely(self, safe: BlindBeamformer, target: Target, period: Period | None) -> None:
        """Silence from the tracker counts as proof of background only once it has found someone."""
        if not self._tracker.talkers or not self._array.fits_geometry:
            safe.learn(period, self._tracker.any_speech if self._is_blind else 1.0)
        elif target.choice.safe.most or target.aim.azimuth is None or target.aim.anyone:
            wanted = [track for track in target.choice.gains if track]
            if all(track.id and track.unheard >= BACKGROUND_AFTER for track in wanted):
                safe.learn(period, speech=0.0)

    def step(self) -> None:
        for beam in self._beams.values():
            beam.filter.step()
            beam.filter.is_open = beam.silence < DUCK_AFTER
        for target in self._all:
            if target.safe:
                target.safe.step()
                target.safe.is_open = not (self._tracker.talkers and self._array.fits_geometry)
            self._route(target)
        if watcher := self.watcher:
            found = (beam for beam in watcher.beams if beam.talker and beam.talker.id)
            self.streams = {f"talker:{b.talker.id}": b.filter for b in found if b.talker}
            self.streams |= {":safe": watcher.safe} if watcher.safe else {}

    def _choose(self, target: Target, tracks: list[Track]) -> None:
        aim, array, last = target.aim, self._array, target.choice
        is_aimed = aim.azimuth is not None and not aim.anyone
        if is_aimed and target.direction is not None and last.talker not in tracks:
            azimuth, elevation = to_angles(target.direction)  # where they were last
            aim = replace(aim, azimuth=azimuth, elevation=elevation)
        if array.fits_geometry:
            target.choice = selection.choose(aim, last, tracks, array.space)
        else:
            target.choice = replace(last, gains={}, safe=ON)
        target.beams = [self._beam(target, aim, track) for track in target.choice.gains]
        if target.choice.safe.most and not target.safe:
            target.safe = Filter((BlindBeamformer if self._is_blind else SafeBeamformer)(array))
        if (talker := target.choice.talker) and talker.id and talker.unheard <= 1:
            target.direction = talker.direction

    def _beam(self, target: Target, aim: Aim, track: Track | None) -> Beam:
        key = Key(track or target, *((None, True) if aim.anyone else (aim.distance, aim.track)))
        direction = track.direction if track else to_vector(aim.azimuth or 0, aim.elevation)
        if key not in self._beams:
            self._beams[key] = Beam(SteeredBeamformer(self._array, direction, key.distance))
        beam = self._beams[key]
        beam.talker, beam.aim = track or target.choice.talker, None if track else direction
        return beam

    def _route(self, target: Target) -> None:
        gains = zip(target.beams, target.choice.gains.values(), strict=True)
        target.mixer.route(target.safe, target.choice.safe, {b.filter: gain for b, gain in gains})
        target.is_present = target.choice.safe.most == 1 or any(
            b.filter.is_open for b in target.beams
        )

    # Commands

    def steer(self, name: str, aim: Aim) -> None:
        if name not in self.by_name and len(self.by_name) == MAX_TARGETS:
            raise ValueError(f"there are already {MAX_TARGETS} targets: remove one first")
        target = self._take_over(name) if name in self.by_name else Target(aim)
        self.by_name[name], target.aim, target.direction = target, aim, None
        target.choice, target.speech_elsewhere = Choice(), 0
        if aim.azimuth is None or aim.anyone:
            self._choose(target, self._tracker.tracks)
        else:
            self._choose(target, [])
            for beam in target.beams:
                beam.beamformer.point(to_vector(aim.azimuth, aim.elevation))
                beam.filter.step()
        self._route(target)

    def watch_talkers(self) -> None:
        if not self.watcher:
            self.watcher = Target(Aim(anyone=True))
            self._choose(self.watcher, [])
            self.streams = {":safe": self.watcher.safe} if self.watcher.safe else {}

    def remove(self, name: str) -> None:
        self._take_over(name)
        del self.by_name[name]

    def lock(self, name: str, talker_id: int | None) -> Track | None:
        aim, talkers = self.by_name[name].aim, self._tracker.talkers
        talkers = [talker for talker in talkers if talker_id in (None, talker.id)]
        if talker_id is not None and not talkers:
            raise KeyError(f"there is no talker {talker_id}")
        talkers = selection.within(aim, talkers, self._array.space)
        if (talker := max(talkers, key=lambda talker: talker.began_at, default=None)) is None:
            return None
        target, (azimuth, elevation) = self._take_over(name), to_angles(talker.direction)
        target.aim = replace(aim, azimuth=azimuth, elevation=elevation, anyone=False, within=None)
        self._keep(target, talker)
        return talker

    def _keep(self, target: Target, talker: Track) -> None:
        if target.choice.talker is talker and None in target.choice.gains:
            target.choice = replace(target.choice, misfit=0.0)  # Its own beam knows them already.
        else:
            target.choice = Choice(talker, is_locked=True)
        target.direction, target.speech_elsewhere = talker.direction, 0
        self._choose(target, self._tracker.talkers)
        self._route(target)

    def keep_everyone(self, sector: Aim | None) -> None:
        self.everyone = sector
        if sector is None:
            self._names = {number: name for number, name in self._names.items() if name}
        self._drop_those_left_out()

    def turn(self, degrees: float) -> None:
        """Rotate every direction by this much."""
        by_talker = self._tracker.turn(degrees)
        self._history.clear()
        for beam in self._beams.values():
            direction = beam.beamformer.steering.direction
            beam.beamformer.point(turned(direction, by_talker.get(beam.talker, degrees)))
            beam.filter.step()
        for target in self._all:
            target.aim = target.aim.turned(degrees)
            if target.direction is not None:
                by = by_talker.get(target.choice.talker, degrees)
                target.direction = turned(target.direction, by)
        self.everyone = self.everyone and self.everyone.turned(degrees)

    def change_microphones(self, were_in_use: Floats, is_stale: bool, has_moved: bool) -> None:
        self._history.clear()
        for target in self._all if has_moved else ():
            target.direction = None  # It goes back to its aim.
        safe = [target.safe for target in self._all if target.safe]
        for each in (*(beam.filter for beam in self._beams.values()), *safe):
            if is_stale:
                each.beamformer.restart()
            else:
                each.beamformer.change_microphones(were_in_use)

    def rewind(self) -> None:
        self._tracker.rewind()
        self._history.clear()
        self.select()
        for key, beam in self._beams.items():
            if beam.talker and key.follows:
                beam.beamformer.point(beam.talker.direction)
            beam.beamformer.fall_silent()
        self.step()

    # Everyone

    def _everyone_kept(self) -> list[Track]:
        if self.everyone is None:
            return []
        wanted = selection.within(self.everyone, self._tracker.talkers, self._array.space)
        return selection.most_recent(wanted)

    def _drop_those_left_out(self) -> None:
        kept = self._everyone_kept()
        for name, target in list(self.by_name.items()):
            if target.is_automatic and target.choice.talker not in kept:
                del self.by_name[name]

    def _name_everyone(self) -> None:
        self._drop_those_left_out()
        self._names = {n: name for n, name in self._names.items() if self._tracker.remembers(n)}
        for talker in self._everyone_kept():
            while talker.id not in self._names:
                self._named += 1
                if (unused := f"talker-{self._named}") not in self.by_name:
                    self._names[talker.id] = unused
            name = self._names[talker.id]
            if name and name not in self.by_name and len(self.by_name) < MAX_TARGETS:
                target = self.by_name[name] = Target(Aim())
                target.is_automatic = True
                self._keep(target, talker)

    def _take_over(self, name: str) -> Target:
        """A talker whose target the user has steered or removed does not get it back."""
        target = self.by_name[name]
        if target.is_automatic and target.choice.talker:
            self._names[target.choice.talker.id], target.is_automatic = None, False
        return target
