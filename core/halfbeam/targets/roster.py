"""A filter for each talker, kept through their silences. `anyone` and `everyone` share them."""

import numpy as np

from halfbeam.aim import Aim
from halfbeam.analysis.shared import Analysis
from halfbeam.beamformer.fir import SPAN
from halfbeam.filter.feed import Feed
from halfbeam.limits import MAX_TALKERS
from halfbeam.targets.background import OpenFilter
from halfbeam.targets.beamformer import Adaptive, Beamformer
from halfbeam.targets.choice import is_in_sector
from halfbeam.tracking.track import Track

OPEN = MAX_TALKERS  # the row of `voices` that the open filter gives
DOZES_AFTER, STIRS = 6, 0.15  # periods of silence, and the chance of speech that ends the doze
BACKGROUND_AFTER = 2  # periods with no wanted talker heard
BACKGROUND_SHARE = 0.3  # the weight in a new talker's V of the background so far
CROWDED_PERIODS = 80  # for which it is said that there are too many


class Roster:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.rows: dict[Track, int] = {}
        self.beamformers: dict[Track, Beamformer] = {}
        self.open_filter = OpenFilter(analysis)
        self.voices = np.zeros((MAX_TALKERS + 1, SPAN), np.float32)
        """Each filter's output for the latest span."""
        self._crowded_at = -CROWDED_PERIODS

    def start_update(self, sectors: list[Aim]) -> None:
        """Keep a filter for whoever is in one of the sectors."""
        tracker, space = self._analysis.tracker, self._analysis.space

        def is_wanted(talker: Track) -> bool:
            return any(is_in_sector(talker, sector, space) for sector in sectors)

        for talker in [talker for talker in self.rows if talker not in tracker.talkers]:
            self._drop(talker)
        for talker in tracker.talkers:
            if talker not in self.rows and talker.unheard == 0 and is_wanted(talker):
                self._add(talker)
        for talker, beamformer in self.beamformers.items():
            beamformer.start_update(
                track=True, may_doze=talker.unheard >= DOZES_AFTER and talker.chance < STIRS
            )
        heard = tracker.strangers + [t for t in tracker.talkers if t.unheard < BACKGROUND_AFTER]
        is_speaking = any(beamformer.speaking for beamformer in self.beamformers.values())
        self.open_filter.start_update(not is_speaking and not any(map(is_wanted, heard)))

    def filters(self) -> list[Adaptive]:
        return [*self.beamformers.values(), self.open_filter]

    def run(self, feed: Feed, count: int, with_open: bool) -> None:
        for talker, row in self.rows.items():
            self.beamformers[talker].run(feed, self.voices[row, :count])
        if with_open:
            self.open_filter.run(feed, self.voices[OPEN, :count])

    @property
    def is_crowded(self) -> bool:
        return self._analysis.tracker.now < self._crowded_at + CROWDED_PERIODS

    def _add(self, talker: Track) -> None:
        if len(self.rows) == MAX_TALKERS:
            self._crowded_at = self._analysis.tracker.now
            longest_silent = max(self.rows, key=lambda other: other.unheard)
            if longest_silent.speaking:
                return
            self._drop(longest_silent)
        beamformer, background = Beamformer(self._analysis), self.open_filter.background
        beamformer.point(talker.direction, None)
        beamformer.tie(talker)
        beamformer.adaptation.statistics.start_from(
            BACKGROUND_SHARE * background.covariance, BACKGROUND_SHARE * background.periods
        )
        self.beamformers[talker] = beamformer
        self.rows[talker] = min(set(range(MAX_TALKERS)) - set(self.rows.values()))

    def _drop(self, talker: Track) -> None:
        self.voices[self.rows.pop(talker)] = 0
        del self.beamformers[talker]
