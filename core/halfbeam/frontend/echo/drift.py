"""Changes of the whole echo: its delay, as two clocks drift apart, and its volume.

Each is one number, so a single frame measures it well. It is taken out of the errors before the
filter sees them, since the filter would need seconds to learn it tap by tap.
"""

import numpy as np

from halfbeam.frontend.echo.errors import EXPECTED, TRUST, Errors
from halfbeam.frontend.echo.sizes import BLOCK, GROUPS
from halfbeam.frontend.echo.transform import OMEGA
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, imag, load, power, real, store, total, zero_real
from halfbeam.kernels.vectors import pair, read

LEAST_STEP, SURE = 0.2, 6.0  # a change of volume must be this large, and this many deviations
COLLAPSE, VOLUME_FORGETTING = 0.2, 0.97  # the product of recent steps
BELIEF = 0.25  # as the bins are not independent

# Standard deviations in samples, and samples a block: at first, and what each block adds.
DELAY_PRIOR, SLIP_PRIOR = 0.1, 100e-6 * BLOCK
DELAY_WANDER, SLIP_WANDER = 5e-4, 0.1e-6 * BLOCK
ONE_CLOCK, MAX_SLIP = 3e-6 * BLOCK, 1000e-6 * BLOCK

_OMEGA = np.array([OMEGA], np.float32)


@kernel
def regress(
    spectra: Floats, weights: Floats, powers: Floats, steps: Floats
) -> tuple[float, float, float]:
    """Fit Eₘ = (stepsₘ − jωδ) Ŷₘ.

    Returns δ times its information, that information, and the share of such an error that the
    filter would learn in one step.
    """
    mics, score, information, unsettled = len(weights), 0.0, 0.0, 0.0
    for m in range(mics):
        along = size = scatter = late = slope = loose = zero_real()
        for g in range(GROUPS):
            trust, omega = read(powers, TRUST, g * WIDTH), read(_OMEGA, 0, g * WIDTH)
            y = load(spectra, mics + m, g)
            cross, strength = load(spectra, m, g) * conj(y) * trust, power(y) * trust
            along += real(cross)
            size += strength
            scatter += power(cross)
            late -= omega * imag(cross)
            slope += omega * omega * strength
            loose += omega * omega * strength * (trust * read(powers, EXPECTED, g * WIDTH))
        step = total(along) / (total(size) + 1e-9)
        is_sure = abs(total(along)) > SURE * np.sqrt(total(scatter) / 2)
        steps[m] = step if is_sure and abs(step) > LEAST_STEP else 0
        score += weights[m] * total(late)
        information += weights[m] * total(slope)
        unsettled += weights[m] * total(loose)
    return BELIEF * score, BELIEF * information, unsettled / (information + 1e-9)


@kernel
def explain(spectra: Floats, steps: Floats, late: float) -> None:
    """Eₘ −= (stepsₘ − jω · late) Ŷₘ"""
    for m in range(len(steps)):
        for g in range(GROUPS):
            change = pair(zero_real() + steps[m], read(_OMEGA, 0, g * WIDTH) * -late)
            store(spectra, m, g, load(spectra, m, g) - change * load(spectra, len(steps) + m, g))


class Drift:
    """A Kalman filter of the delay's error and of its slip, which all references share."""

    def __init__(self, mics: int) -> None:
        self.slip = 0.0
        """Samples a block by which the echo falls behind."""
        self.steps = np.zeros(mics, np.float32)
        """By what share each microphone's echo has just grown."""
        self.jolt = 0.0
        """The mean square of those steps, up to 1."""
        self._volume = 1.0
        self._delay, self._both, self._slip = DELAY_PRIOR**2, 0.0, SLIP_PRIOR**2  # the covariance

    @property
    def has_collapsed(self) -> bool:
        """Whether the predicted echo has just turned out not to be there at all."""
        return self.jolt > 0 and self._volume < COLLAPSE

    def doubt(self) -> None:
        """The delay has been set anew, to the nearest sample."""
        self._delay += 0.5**2

    def follow(self, errors: Errors, can_slide: bool, is_fresh: bool) -> float:
        """Take both changes out of the errors, and return what to add to the delay."""
        score, information, agility = regress(
            errors.spectra, errors.weights, errors.powers, self.steps
        )
        if not is_fresh:  # the filter's tail is its least exact part, and no guide to the rest
            self.steps[:] = 0
        self.jolt = min(float(errors.weights @ self.steps**2), 1.0)
        self._volume **= VOLUME_FORGETTING
        if self.jolt:
            self._volume *= max(abs(1 + float(errors.weights @ self.steps)), COLLAPSE / 2)
        late = faster = 0.0
        if can_slide and information > 1e-9:
            variance = self._delay + 1 / information
            limit = 3 * variance**0.5  # a loudspeaker that is moved is not a clock
            surprise = min(max(score / information, -limit), limit) / variance
            late, faster = self._delay * surprise, self._both * surprise
            self.slip = min(max(self.slip + faster, -MAX_SLIP), MAX_SLIP)
            self._slip -= self._both**2 / variance
            self._both /= information * variance
            self._delay /= information * variance
            # While the filter learns fast it takes up part of the error, and so hides a drift.
            left = 1 - agility / 2
            self._both *= left
            self._delay *= left**2
        explain(errors.spectra, self.steps, late)
        return late + faster

    def advance(self) -> float:
        """What a block adds to the delay, whether or not anything was played."""
        if self._delay > DELAY_PRIOR**2 and self.slip**2 < ONE_CLOCK**2 + 9 * self._slip:
            self.slip = 0.0  # or, over a long silence, the error of the estimate would add up
        if self._delay < 1:  # after a long silence, more doubt would only make the fit overshoot
            self._delay += 2 * self._both + self._slip + DELAY_WANDER**2
            self._both += self._slip
            self._slip += SLIP_WANDER**2
        return self.slip
