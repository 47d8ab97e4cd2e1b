"""What the engine's calibration makes of a take, with certain channels as the microphones."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from halfbeam import Notice
from halfbeam.analysis.spectra import Spectra
from halfbeam.framing import PERIOD, PERIOD_SECONDS
from halfbeam.frontend.calibration import Calibration
from halfbeam.frontend.calibration.activity import Activity
from halfbeam.frontend.calibration.bands import Bands
from halfbeam.frontend.calibration.field import Field
from halfbeam.frontend.intake import Intake, Peaks
from halfbeam.kernels.lanes import WIDTH
from halfbeam_service.arrays.layout import Positions
from halfbeam_service.checking.takes import Take
from halfbeam_service.stream.items import Samples

Channels = tuple[int, ...]  # the source's numbers, from 1, for the rows of the positions

LASTING_PERIODS = 8  # a notice counts if it held for a second, or holds at the end
FAULTS = ("dead", "noisy", "clipping")


@dataclass(frozen=True, eq=False)
class Hearing:
    channels: Channels
    notices: list[Notice]
    gains: Samples  # signed, and 0 for a channel that is dead or noisy
    # The real part of the covariance that the channels share, (bands, mics, mics), and 0 in bands
    # that had too little sound. None if nobody spoke.
    field: NDArray[np.float64] | None

    @property
    def misfits(self) -> bool:
        return any(notice.code == "geometry" for notice in self.notices)


def microphones(take: Take, channels: Channels) -> Samples:
    return take.sound.take(np.subtract(channels, 1), axis=1)


def hear(take: Take, positions: Positions, channels: Channels) -> Hearing:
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
    return Hearing(channels, notices, gains, _field([frames for frames, _ in periods], gains))


def _periods(sound: Samples, sample_rate: int) -> Iterator[tuple[Samples, Peaks]]:
    intake, spectra = Intake(sound.shape[1], sample_rate), Spectra(sound.shape[1])
    for _, stop in intake.take(sound):
        if stop == PERIOD:
            spectra.update(intake.samples - intake.samples[:PERIOD].mean(axis=0))
            yield spectra.frames.copy(), intake.peaks()


def _field(periods: list[Samples], gains: Samples) -> NDArray[np.float64] | None:
    """As the engine's, but over the whole take."""
    if not gains.any():
        return None
    bands, activity, field = Bands(len(gains)), Activity(), Field(len(gains), len(periods))
    field.restart(gains != 0, gains)
    for frames in periods:
        bands.update(frames)
        activity.update(bands, gains)
        field.add(bands, activity.has_sound)
    if not field.separate():
        return None
    signs = np.sign(gains)
    known = field.sound[..., :WIDTH] * field.is_known
    return np.asarray(known.transpose(2, 0, 1) * np.outer(signs, signs), np.float64)
