"""A voice at the rate and level at which it leaves: its two bands joined, and then its gain."""

import numpy as np

from halfbeam.limits import OUTPUT_RATE
from halfbeam.render.full_band import FullBand
from halfbeam_service.audio.gain import Gain, GainSetting
from halfbeam_service.stream.items import Samples


class Delivery:
    """The rate is 16 or 48 kHz. The latter holds back 1.5 ms, until `flush`."""

    def __init__(self, gain: GainSetting, rate: int, source_rate: int) -> None:
        self.rate, self._source_rate = rate, source_rate
        self._gain = Gain(gain, rate)
        self._band: FullBand | None = None

    def process(self, low: Samples, high: Samples | None, speaking: bool) -> Samples:
        """low (n,) at 16 kHz, and high (3n,) at 48 kHz, or None if there is nothing up there."""
        if self.rate == OUTPUT_RATE:
            return self._gain.process(low, speaking)
        self._band = self._band or FullBand(self._source_rate)
        return self._gain.process(self._band.process(low, high), speaking)

    def flush(self) -> Samples:
        """The rest. More may follow, as after a gap, and keeps the gain."""
        band, self._band = self._band, None
        return self._gain.process(band.flush(), False) if band else np.zeros(0, np.float32)
