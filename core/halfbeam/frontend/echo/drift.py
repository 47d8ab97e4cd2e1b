"""Changes of the whole echo: clock drift, and steps of volume.

Each is one number, so a single frame measures it well. It is taken out of the errors before the
filter sees them, since the filter would need seconds to learn it tap by tap.
"""

import numpy as np

from halfbeam.frontend.echo.constants import BLOCK, GROUPS, INDEPENDENT, MARGIN, SHORT_MEMORY
from halfbeam.frontend.echo.errors import EXPECTED, TRUST, Errors
from halfbeam.frontend.echo.kalman import CHANCE
from halfbeam.frontend.echo.transform import OMEGA
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, imag, load, power, real, store, total, zero_real
from halfbeam.kernels.vectors import pair, read

SURE = 6.0  # standard deviations that a step must have
DELAY_PRIOR = 0.1  # samples: a standard deviation, as are the next two
RATE_PRIOR, RATE_NOISE = 100e-6 * BLOCK, 0.1e-6 * BLOCK  # samples a block; what each block adds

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
        along = size = scatter = error = doubt = late = slope = loose = zero_real()
        for g in range(GROUPS):
            trust, omega = read(powers, TRUST, g * WIDTH), read(_OMEGA, 0, g * WIDTH)
            y = load(spectra, mics + m, g)
            cross, strength = load(spectra, m, g) * conj(y) * trust, power(y) * trust
            along += real(cross)
            size += strength
            scatter += power(cross)
            expected = trust * read(powers, EXPECTED, g * WIDTH)
            doubt += expected
            error += power(load(spectra, m, g)) * trust
            late -= omega * imag(cross)
            slope += omega * omega * strength
            loose += omega * omega * strength * expected
        step = total(along) / (total(size) + 1e-9)
        is_sure = abs(total(along)) > SURE * np.sqrt(total(scatter) / 2)
        if abs(step) > 1:  # Sidetone fits a large step by chance; a true one is most of the error.
            is_sure &= 2 * step * total(along) > total(error)
        # It must also exceed the error that the Kalman filter expects of itself.
        steps[m] = step if is_sure and step * total(along) > MARGIN * total(doubt) else 0
        score += weights[m] * total(late)
        information += weights[m] * total(slope)
        unsettled += weights[m] * total(loose)
    return INDEPENDENT * score, INDEPENDENT * information, unsettled / (information + 1e-9)


@kernel
def subtract(spectra: Floats, steps: Floats, late: float) -> None:
    """Eₘ −= (stepsₘ − jω · late) Ŷₘ"""
    for m in range(len(steps)):
        for g in range(GROUPS):
            change = pair(zero_real() + steps[m], read(_OMEGA, 0, g * WIDTH) * -late)
            store(spectra, m, g, load(spectra, m, g) - change * load(spectra, len(steps) + m, g))


class Drift:
    """A Kalman filter of the delay's error and of its rate, which all references share."""

    def __init__(self, mics: int) -> None:
        self.rate = 0.0
        """Samples a block by which the echo falls behind."""
        self.steps = np.zeros(mics, np.float32)
        """By what share each microphone's echo has just grown."""
        self._volume = 1.0  # the product of recent steps
        self._delay, self._both, self._rate = DELAY_PRIOR**2, 0.0, RATE_PRIOR**2  # the covariance

    def reset_delay(self) -> None:
        """The delay has been set anew, to the nearest sample."""
        self._delay += 0.5**2

    def follow(self, errors: Errors, can_slide: bool, is_fresh: bool) -> float | None:
        """Take both changes out of the errors, and return what to add to the delay.

        Returns None if the predicted echo has turned out not to be there.
        """
        score, information, unsettled = regress(
            errors.spectra, errors.weights, errors.powers, self.steps
        )
        if not is_fresh:  # the filter's tail is its least exact part, and no guide to the rest
            self.steps[:] = 0
        self._volume = self._volume**SHORT_MEMORY * abs(1 + float(errors.weights @ self.steps))
        if MARGIN * self._volume < 1:
            self._volume = 1.0
            return None
        late = faster = 0.0
        if can_slide and information > 1e-9:
            variance = self._delay + 1 / information
            limit = CHANCE * variance**0.5  # a loudspeaker that is moved is not a clock
            innovation = min(max(score / information, -limit), limit) / variance
            late, faster = self._delay * innovation, self._both * innovation
            self.rate = min(max(self.rate + faster, -SURE * RATE_PRIOR), SURE * RATE_PRIOR)
            self._rate -= self._both**2 / variance
            # While the filter learns fast it takes up part of the error, and so hides a drift.
            left = 1 - unsettled / 2
            self._both *= left / (information * variance)
            self._delay *= left**2 / (information * variance)
        subtract(errors.spectra, self.steps, late)
        return late + faster

    def advance(self) -> float:
        """What a block adds to the delay, whether or not anything was played."""
        if self._delay > DELAY_PRIOR**2 and self.rate**2 < SURE**2 * self._rate:
            self.rate = 0.0  # or, over a long silence, the error of the estimate would add up
        if self._delay < 1:  # after a long silence, more variance would only make the fit overshoot
            self._delay += 2 * self._both + self._rate
            self._both += self._rate
            self._rate += RATE_NOISE**2
        return self.rate
