"""The calibration stage. It listens to each period, and does its slower work now and then."""

import numpy as np

from halfbeam.frontend.calibration import notices
from halfbeam.frontend.calibration.alignment import Alignment
from halfbeam.frontend.calibration.bands import (
    FIRST_BINS,
    LASTING_PERIODS,
    MEMORY_PERIODS,
    SILENCE,
    Bands,
)
from halfbeam.frontend.calibration.correlation import CrossCorrelation
from halfbeam.frontend.calibration.fit import RIGHT
from halfbeam.frontend.calibration.health import ACTIVE_DB, DEAD, STATES, Health
from halfbeam.frontend.calibration.offset import LEAST_SAMPLES
from halfbeam.frontend.intake import Peaks
from halfbeam.kernels.jit import Doubles, Floats, Indices
from halfbeam.kernels.lanes import WIDTH
from halfbeam.state import ChannelHealth, Notice

FLOOR_DBFS = -120.0
ECHO_SHARE = 0.2  # of a band's power; what a canceller leaves is not sound in a room


class Backoff:
    """Work that is due after 1, 2, 4 … periods, up to a limit, while it finds nothing new."""

    def __init__(self) -> None:
        self._interval = self._left = 1

    def is_due(self) -> bool:
        self._left -= 1
        return self._left <= 0

    def wait(self, is_settled: bool) -> None:
        self._left = self._interval = min(2 * self._interval, MEMORY_PERIODS) if is_settled else 2


class Calibration:
    def __init__(self, positions: Doubles | int) -> None:
        """positions (mics, 3), in metres, or a count if they are unknown."""
        known = positions if isinstance(positions, np.ndarray) else None
        mics = len(positions) if isinstance(positions, np.ndarray) else positions
        self._bands, self._correlation = Bands(mics), CrossCorrelation(mics, known)
        is_near = self._correlation.is_near
        self._health = Health(is_near)
        self._alignment = Alignment(np.zeros((mics, 3)) if known is None else known, is_near)
        self._has_positions, self._is_compact = known is not None, bool(is_near.all())
        self._correlating, self._aligning = Backoff(), Backoff()
        self._mean_squares, self._copies = np.zeros(mics, np.float32), np.zeros(mics, bool)

        self.in_use, self.gains = np.ones(mics, np.float32), np.ones(mics, np.float32)
        """1 or 0, and signed trims for the samples."""
        self.delays = np.zeros(mics)
        """How late each channel is, in samples at 16 kHz."""
        self.changes = 0
        """It goes up whenever those three jump."""
        self.response = self._alignment.response.lanes
        """lanes (mics): each microphone's sensitivity after `gains`, with its delay."""
        self.microphone = 0
        """The row of a sound microphone."""
        self.power = 0.0
        """The period's mean square after `gains`, on those in use."""
        self.hears_sound = False
        """Whether they have anything in common. If not, all they carry is their own noise."""
        self._is_single, self._shares = False, np.full(mics, 1 / mics, np.float32)

    @property
    def is_related(self) -> bool:
        """False if no filter across the channels can help: they share no sound, or are all one."""
        are_copies = np.count_nonzero(self._copies) == np.count_nonzero(self._shares)
        return self._correlation.is_related and not self._is_single and not are_copies

    @property
    def fits_geometry(self) -> bool:
        return self._alignment.fits and self.is_related and not np.count_nonzero(self._copies)

    @property
    def fits_well(self) -> bool:
        """False too for a misfit that is not enough to fall back on."""
        return self._alignment.misfit < RIGHT

    def update(
        self, frames: Floats, peaks: Peaks, input_frames: float, echo_share: Floats | None = None
    ) -> None:
        """Take in a period: its spectra before `gains`, lanes (4 * mics), `Intake.peaks`, its
        length at the source's rate, and the canceller's `residual_share`, (4, groups).
        """
        bands, correlation = self._bands, self._correlation
        health, alignment = self._health, self._alignment
        bands.update(frames)
        self._mean_squares = (self._mean_squares + bands.mean_squares) / 2
        if health.update(bands, alignment.trims_db, correlation.outsiders, peaks, input_frames):
            alignment.use(health.usable)
            self._aligning.wait(False)
            self._publish()
        self._copies = (bands.copied >= LASTING_PERIODS) & health.usable
        self.power = float(self._shares @ bands.mean_squares)
        coherent, rising = bands.find_onsets(self._shares)
        self.hears_sound = coherent > 0 or not self._is_compact or not self.is_related

        if echo_share is not None:
            is_clear = echo_share.max(axis=0)[FIRST_BINS // WIDTH] < ECHO_SHARE
            bands.onsets &= is_clear
            if 2 * is_clear.sum() < WIDTH:
                return
        if np.count_nonzero(is_active := bands.features[1] > ACTIVE_DB):
            correlation.add(frames, is_active)
            if self._correlating.is_due():
                correlation.judge(health.states == DEAD)
                self._correlating.wait(correlation.is_related and not correlation.outsiders.any())
                self._publish()
        if rising and self._has_positions and self.is_related:
            alignment.covariance.add(bands, self._shares)
            if self._aligning.is_due() and alignment.update(bands):
                self._aligning.wait(alignment.is_settled)
                alignment.response.publish(alignment.delays)
                self._publish()

    def report(self) -> list[ChannelHealth]:
        levels = np.maximum(10 * np.log10(self._mean_squares + SILENCE), FLOOR_DBFS).tolist()
        return list(map(ChannelHealth, levels, [STATES[state] for state in self._faults]))

    def notices(self) -> list[Notice]:
        """What is wrong now."""
        health, alignment, used = self._health, self._alignment, self._health.usable
        found = notices.faults(self._faults * health.is_proven, used) if health.states.any() else []
        if not self._correlation.is_related and not self._is_single:
            return [*found, notices.UNRELATED]
        if (self.gains != 1).any():
            # Channels in the wrong order can look inverted. Then flipping them does not mend it.
            signs = alignment.signs if alignment.fits and self.fits_well else abs(alignment.signs)
            found += notices.trims(-alignment.trims_db, signs, used)
        if self._copies.any():
            found.append(notices.identical(self._copies, self.is_related))
        elif not self.fits_geometry and not self._is_single:
            found.append(notices.MISFIT)
        elif self.delays.any():
            found.append(notices.offset(self.delays))
        return found

    @property
    def _faults(self) -> Indices:
        """Channels that are not in time cannot be compared, so then only still ones are faulty."""
        is_related = self._correlation.is_related
        return np.asarray(self._health.states * (is_related or ~self._correlation.is_active))

    def _publish(self) -> None:
        """Follow the health and the alignment."""
        used, gains, delays = self._health.usable, self._alignment.gains, self._alignment.delays
        if abs(delays - self.delays).max() > LEAST_SAMPLES / 2 or (gains != self.gains).any():
            self.gains, self.changes = gains, self.changes + 1
        self.delays, self._shares = delays, gains**2 * used / np.float32(used.sum())
        self._is_single = bool(used.sum() < 2)
        if self._faults[self.microphone] and not used[self.microphone]:
            self.microphone = int(used.argmax())
        if not self._correlation.is_related:  # An early channel would cancel a late one as reverb.
            used = np.arange(len(used)) == self.microphone
        if (used != self.in_use).any():
            self.in_use, self.changes = used.astype(np.float32), self.changes + 1
