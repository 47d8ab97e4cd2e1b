"""Whether each channel carries the room's sound, judged from one period.

A channel is judged against witnesses, never against a fixed level or a mere majority: silence is
no fault, and most channels may hiss. The witnesses are the channels that share their sound with
another. Failing those, they are the ones whose sound comes and goes as speech does.
"""

import numpy as np
from numpy.typing import NDArray

from halfbeam.frontend.calibration.bands import CENTRES, CHANGE, KINSHIP, LEVEL, MEAN_SQUARE, ranked
from halfbeam.kernels.jit import Doubles, Floats, allocating_kernel
from halfbeam.spatial.space import SPEED_OF_SOUND

# HISSING is noise that is loud enough to count at once.
OK, DEAD, NOISY, CLIPPING, HISSING, UNSURE = range(6)
Verdicts = NDArray[np.int64]

UNRELATED, RELATED, CLOSE = 0.085, 0.2, 0.35  # kinship; chance gives 0.04
STEADY, LIVELY = 1.5, 3.0  # change; hiss gives 1 dB
LOUD_DB, DEAD_DB = 8.0, -25.0
CROSSTALK_DB = -32.0  # an open input may pick up this much of its neighbour
ROARING_DB = 25.0  # more than any gain that is trimmed
NO_SIGNAL_DB = -280.0
# Under this mean square, levels may be those of 12-bit rounding, which differ from one to the next.
FAINT = 10 ** (-66 / 10)
# A loud channel hisses under this share of a witness's kinship or change, and is sound over that.
HISSING_SHARE, SOUND_SHARE = 0.4, 0.65


def least_kinship(nearest: Doubles) -> Floats:
    """What echoes alone give microphones whose neighbours are this far away."""
    diffuse = np.sinc(2 * nearest[:, None] * CENTRES / SPEED_OF_SOUND)
    return np.asarray(np.mean(diffuse**2, axis=1), np.float32)


@allocating_kernel
def judge(traits: Floats, least: Floats, trimmed_db: Doubles, verdicts: Verdicts) -> int:
    """Fill verdicts (mics,) and return how many are faults.

    least is from `least_kinship`. trimmed_db is how much too loud each channel is known to be.
    """
    levels, changes, kinship = traits[LEVEL], traits[CHANGE], traits[KINSHIP]
    d = len(levels)
    related = signals = 0
    is_faint = True
    for i in range(d):
        related += kinship[i] > RELATED
        signals += levels[i] > NO_SIGNAL_DB
        is_faint &= traits[MEAN_SQUARE, i] < FAINT
    witnesses, count = np.empty(d, np.bool_), 0
    for i in range(d):
        is_lively = changes[i] > LIVELY and levels[i] > NO_SIGNAL_DB
        witnesses[i] = kinship[i] > RELATED if related else is_lively
        count += witnesses[i]
    among = witnesses if count else np.ones(d, np.bool_)
    # Of two in the middle, the quieter shows what is too loud, and the louder what is dead.
    louder = ranked(levels, among, (count or d) // 2)
    usual = ranked(levels, among, (count - 1) // 2) if count else louder
    is_close, is_lively = kinship[usual] > CLOSE, count > 0 and changes[usual] > LIVELY

    faults = 0
    for i in range(d):
        excess, is_steady = levels[i] - max(trimmed_db[i], 0) - levels[usual], changes[i] < STEADY
        due = kinship[usual] * min(least[i] / (least[usual] + 1e-9), 1)
        shares = kinship[i] / due if due > CLOSE else 1.0
        follows = changes[i] / changes[usual] if is_lively else 1.0
        if is_faint and not (is_close and 2 * related > d):
            verdict = OK if kinship[i] > RELATED else UNSURE
        elif not count:
            roars = excess > ROARING_DB and signals == d and changes[usual] < STEADY
            verdict = HISSING if roars else UNSURE
        elif not related and 2 * count < signals and excess < 0 and levels[i] > NO_SIGNAL_DB:
            verdict = UNSURE  # The witness may be one that crackles in a quiet room.
        elif levels[i] < levels[louder] + (CROSSTALK_DB if kinship[i] > RELATED else DEAD_DB):
            verdict = DEAD
        elif excess > LOUD_DB and shares < HISSING_SHARE and kinship[i] < RELATED:
            verdict = NOISY if is_faint else HISSING
        elif (excess > LOUD_DB and follows < HISSING_SHARE and is_steady) or (
            kinship[i] < UNRELATED and is_lively and (due > CLOSE or is_steady)
        ):
            verdict = NOISY
        elif excess > LOUD_DB and not ((is_close or is_lively) and follows > SOUND_SHARE):
            verdict = UNSURE
        else:
            verdict = OK if witnesses[i] else UNSURE
        verdicts[i] = verdict
        faults += verdict != OK and verdict != UNSURE
    return faults
