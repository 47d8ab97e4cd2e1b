"""The post-filter's transform: long frames for resolution, of which only the end is played."""

import numpy as np

from halfbeam.kernels.jit import Floats

FRAME = 512
HOP = 80
DELAY = 2 * HOP
BINS = FRAME // 2  # that the features see; the Nyquist bin only gets a gain
BANDS = 64


def _window(rise: int) -> Floats:
    """A quarter sine up, and one down over the frame's last hop (Mauler and Martin, 2007)."""
    up, down = (np.sin(np.pi / 2 * (np.arange(n) + 0.5) / n) for n in (rise, HOP))
    return np.concatenate([np.zeros(FRAME - rise - HOP), up, down[::-1]]).astype(np.float32)


ANALYSIS = _window(FRAME - HOP)
SYNTHESIS = _window(HOP)[-DELAY:] ** 2 / ANALYSIS[-DELAY:]
SHORT = _window(112)  # sees the beginning of a word while the long frame is still mostly pause

# Triangular bands, one bin apart at first and ten at the end. A bin belongs to band LOWER by
# 1 − UPPER_SHARE, and to the next by the rest.
_CENTRES = 26.6 * np.expm1(np.arange(BANDS) / 26.6)
_PLACES = np.interp(np.arange(BINS + 1), _CENTRES, np.arange(BANDS))
LOWER = np.minimum(_PLACES.astype(np.int64), BANDS - 2)
UPPER_SHARE = (_PLACES - LOWER).astype(np.float32)
SPREAD = np.maximum(1 - abs(_PLACES - np.arange(BANDS)[:, None]), 0).astype(np.float32)
WIDTHS = SPREAD[:, :BINS].sum(axis=1)
