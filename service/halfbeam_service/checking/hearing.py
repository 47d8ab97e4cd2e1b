"""What the engine's calibration makes of a take, with certain channels as the microphones."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from halfbeam import Notice
from halfbeam.analysis.spectra import Spectra
from halfbeam.framing import PERIOD, PERIOD_SECONDS
from halfbeam.frontend.calibration import Calibration
from halfbeam.frontend.calibration.bands import LASTING_PERIODS, Bands
from halfbeam.frontend.calibration.covariance import Covariance, Field
from halfbeam.frontend.intake import Intake, Peaks
from halfbeam.kernels.jit import Doubles
from halfbeam_service.arrays.layout import Positions
from halfbeam_service.checking.takes import Take
from halfbeam_service.stream.items import Samples

Channels = tuple[int, ...]  # the source's numbers, from 1, for the rows of the positions

FAULTS = ("dead", "noisy", "clipping")


@dataclass(frozen=True, eq=False)
class Hearing:
    channels: Channels
    notices: list[Notice]
    gains: Samples  # signed, and 0 for a channel that is dead or noisy
    delays: Doubles  # as the engine found them
    field: Field | None  # of the channels that have a gain; None if nobody spoke

    @property
    def misfits(self) -> bool:
        return any(notice.code == "geometry" for notice in self.notices)


def microphones(take: Take, channels: Channels) -> Samples:
    return take.sound.take(np.subtract(channels, 1), axis=1)


def hear(take: Take, positions: Positions, channels: Channels) -> Hearing:
    """A notice counts if it held for a second, or holds at the end."""
    periods = list(_periods(microphones(take, channels), take.sample_rate))
    calibration = Calibration(positions)
    held: Counter[tuple[str, Channels]] = Counter()
    latest = {}
    for frames, peaks in periods:
        calibration.update(frames, peaks, take.sample_rate * PERIOD_SECONDS)
        for notice in calibration.notices():
            held[notice.code, notice.channels] += 1
            latest[notice.code, notice.channels] = notice
    held.update({(n.code, n.channels): LASTING_PERIODS for n in calibration.notices()})

    notices, faulty, gains = [], set(), calibration.gains.copy()
    for key, count in held.most_common():
        code, rows = key
        if count >= LASTING_PERIODS and not (code in FAULTS and rows in faulty):
            notices.append(latest[key])
            faulty |= {rows} if code in FAULTS else set()
            gains[list(rows)] *= code not in ("dead", "noisy")
    notices.sort(key=lambda notice: notice.channels)
    field = _field([frames for frames, _ in periods], gains)
    return Hearing(channels, notices, gains, calibration.delays, field)


def _periods(sound: Samples, sample_rate: int) -> Iterator[tuple[Samples, Peaks]]:
    intake, spectra = Intake(sound.shape[1], sample_rate), Spectra(sound.shape[1])
    for _, stop in intake.take(sound):
        if stop == PERIOD:
            spectra.update(intake.samples - intake.samples[:PERIOD].mean(axis=0))
            yield spectra.frames.copy(), intake.peaks()


def _field(periods: list[Samples], gains: Samples) -> Field | None:
    """As the engine's, but over the whole take."""
    if not len(rows := np.flatnonzero(gains)):
        return None
    bands, covariance = Bands(len(gains)), Covariance(len(gains), len(periods))
    shares = gains**2 / np.float32(len(rows))
    for frames in periods:
        bands.update(frames)
        bands.find_onsets(shares)
        covariance.add(bands, shares)
    return covariance.field(rows, gains[rows])
