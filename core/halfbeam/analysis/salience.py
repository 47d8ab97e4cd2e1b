"""Which bins of a band say where its sound is from: those that rise above the steady background.

Otherwise a fan, which fills every bin, would outvote a voice that fills only its harmonics.
"""

from halfbeam.framing import BANDS, FRAMES
from halfbeam.kernels import layout
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load_real, maximum, store, total

SMOOTHING = 0.3  # of a bin's power, a frame
FLOOR_RISE = 1.03  # a frame, which is 4 dB a second
ABOVE_FLOOR = 2.5  # steady noise seldom rises this far above its smoothed minimum
LEAST_WEIGHT = 0.05
LOWEST_FLOOR = 1e-5  # of the smoothed power


@kernel
def weigh_bins(powers: Floats, rescale: float, memory: Floats, out: Floats) -> None:
    """out = max(1 − ABOVE_FLOOR · floor / power, 0) + LEAST_WEIGHT, at a mean of 1 in each band.

    memory, real lanes (2), keeps the smoothed power and its floor, and is first rescaled.
    """
    for g in range(len(out)):
        smooth, floor = rescale * load_real(memory, g, 0), rescale * load_real(memory, g, 1)
        for t in range(FRAMES):
            power = load_real(powers, g, t) + TINY
            smooth += SMOOTHING * (power - smooth)
            floor = maximum(0 - maximum(-FLOOR_RISE * floor, 0 - smooth), LOWEST_FLOOR * smooth)
            weight = maximum(1 - ABOVE_FLOOR * floor / power, 0) + LEAST_WEIGHT
            store(out, g, t, weight * (WIDTH / total(weight)))
        store(memory, g, 0, smooth)
        store(memory, g, 1, floor)


class Salience:
    def __init__(self) -> None:
        self.weights = layout.zeros(BANDS * WIDTH, FRAMES, real=True)
        self._memory = layout.zeros(BANDS * WIDTH, 2, real=True)
        self._gain = 0.0

    def update(self, powers: Floats, gain: float) -> None:
        """powers: real lanes (4), of frames that were multiplied by `gain`."""
        if not self._gain:
            self._memory[:], self._gain = powers[:BANDS].mean(axis=1, keepdims=True), gain
        weigh_bins(powers, (gain / self._gain) ** 2, self._memory, self.weights)
        self._gain = gain
