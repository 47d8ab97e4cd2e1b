"""The kinds of target: one talker, whoever is speaking, and one of everyone."""

from dataclasses import replace

import numpy as np

from halfbeam.aim import Aim
from halfbeam.analysis.shared import Analysis
from halfbeam.filter.feed import Feed
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.render.mixer import mix
from halfbeam.spatial.space import to_angles, to_vector
from halfbeam.state import TargetState
from halfbeam.targets import choice
from halfbeam.targets.beamformer import Beamformer
from halfbeam.targets.roster import OPEN, Roster
from halfbeam.tracking.track import Track

AJAR = 0.25  # the open filter's gain while nobody speaks, since anyone may begin at any moment


def turned_aim(aim: Aim, degrees: float) -> Aim:
    if aim.azimuth is None:
        return aim
    azimuth = aim.azimuth + degrees
    return replace(aim, azimuth=azimuth % 360 if aim.azimuth > 180 else (azimuth + 180) % 360 - 180)


def _state(aim: Aim, direction: Doubles | None, speaking: bool) -> TargetState:
    azimuth, elevation = aim.azimuth, aim.elevation
    if direction is not None:
        azimuth, elevation = to_angles(direction)
        if aim.azimuth is not None and aim.azimuth > 180:  # keep to the caller's convention
            azimuth %= 360
    return TargetState(
        azimuth, elevation, aim.distance, aim.track, speaking, aim.anyone, aim.within
    )


class OneTalker:
    """The talker at the aim or, with no azimuth, the main one."""

    def __init__(self, analysis: Analysis, aim: Aim) -> None:
        self._analysis, self.beamformer = analysis, Beamformer(analysis)
        self._aimed: Doubles | None = None
        self.steer(aim)

    def steer(self, aim: Aim) -> None:
        self.aim = aim
        if aim.azimuth is None:
            self.beamformer.release()
        else:
            self._aimed = to_vector(aim.azimuth, aim.elevation)
            self.beamformer.point(self._aimed, aim.distance)

    def keep(self, talker: Track, learnt: Beamformer | None = None) -> None:
        if talker is not self.beamformer.talker:
            self.beamformer.point(talker.direction, self.aim.distance)
            self.beamformer.tie(talker)
            self.beamformer.adaptation.is_confirmed = True
            if learnt:
                self.beamformer.learn_from(learnt)

    def start_update(self) -> None:
        talkers, beamformer = self._analysis.tracker.talkers, self.beamformer
        current = beamformer.talker if beamformer.talker in talkers else None
        if self.aim.azimuth is None:
            if talker := choice.main_talker(talkers, current):
                self.keep(talker)
        elif current is None:
            beamformer.tie(choice.at_the_aim(talkers, beamformer.direction, self._analysis.space))
        beamformer.start_update(self.aim.track)

    def run(self, feed: Feed, out: Floats) -> None:
        self.beamformer.run(feed, out)

    @property
    def is_present(self) -> bool:
        """Whether the output may hold a wanted voice."""
        return self.beamformer.is_open

    @property
    def has_found_nobody(self) -> bool:
        beamformer = self.beamformer
        is_found = beamformer.talker is not None or beamformer.adaptation.is_confirmed
        return self.aim.azimuth is not None and not is_found

    @property
    def state(self) -> TargetState:
        beamformer = self.beamformer
        has_moved = beamformer.is_aimed and beamformer.direction is not self._aimed
        return _state(self.aim, beamformer.direction if has_moved else None, beamformer.speaking)


class Anyone:
    """Whoever is speaking in a sector, from the roster's filters."""

    def __init__(self, analysis: Analysis, aim: Aim, roster: Roster) -> None:
        self._analysis, self.aim, self._roster = analysis, aim, roster
        self._floors, self._contends = np.zeros((2, OPEN + 1))
        self._floors[OPEN] = 1
        self._mixing = np.zeros((3, OPEN + 1))
        self._mixing[2, OPEN] = 1
        self._direction: Doubles | None = None
        self._speaking = False

    def is_wanted(self, talker: Track) -> bool:
        return choice.is_in_sector(talker, self.aim, self._analysis.space)

    def start_update(self) -> None:
        analysis, roster = self._analysis, self._roster
        self._floors[:] = self._contends[:] = 0
        if not analysis.can_steer:
            self._floors[OPEN], self._speaking = 1, analysis.is_anyone_speaking
            return
        wanted = [talker for talker in roster.rows if self.is_wanted(talker)]
        for talker in wanted:
            self._contends[roster.rows[talker]] = 1
            self._floors[roster.rows[talker]] = talker.unheard <= 1
        speaking = [t for t in wanted if t.speaking or roster.beamformers[t].speaking]
        if speaking:
            self._direction = roster.beamformers[max(speaking, key=lambda t: t.chance)].direction
        self._speaking = bool(speaking)
        if any(map(self.is_wanted, analysis.tracker.strangers)):
            self._floors[OPEN] = 1
        elif not any(talker.unheard <= 1 for talker in wanted):
            self._floors[OPEN] = AJAR

    def run(self, feed: Feed, out: Floats) -> None:
        mix(self._roster.voices, self._floors, self._contends, self._mixing, out)

    @property
    def is_present(self) -> bool:
        return self._speaking or self._floors[OPEN] == 1

    @property
    def state(self) -> TargetState:
        """With a sector its direction is the sector's, and otherwise that of who last spoke."""
        return _state(self.aim, None if self.aim.within else self._direction, self._speaking)


class OneOfEveryone:
    """A talker of the roster, under a name."""

    aim = Aim()

    def __init__(self, talker: Track, roster: Roster) -> None:
        self.talker, self._roster = talker, roster

    def start_update(self) -> None:
        """The roster does all the work."""

    def run(self, feed: Feed, out: Floats) -> None:
        out[:] = self._roster.voices[self._roster.rows[self.talker], : len(out)]

    @property
    def is_present(self) -> bool:
        return self._roster.beamformers[self.talker].is_open

    @property
    def state(self) -> TargetState:
        beamformer = self._roster.beamformers[self.talker]
        speaking = self.talker.speaking or (beamformer.speaking and self.talker.unheard < 8)
        return _state(self.aim, beamformer.direction, speaking)


Target = OneTalker | Anyone | OneOfEveryone
