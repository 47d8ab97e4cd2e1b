"""How near an output is to a talker's direct sound. Both are (samples,), at 16 kHz."""

import pystoi

from simulator.signals import RATE, Array

# An adaptive filter gets this long before it is judged.
SETTLED = slice(2 * RATE, None)
DISTORTION_TAPS = 512
# BSS Eval forgives only delay, and a microphone may hear the talker before the array's centre does.
HEAD_START = 64


def stoi(output: Array, direct: Array, span: slice = SETTLED) -> float:
    """Short-time objective intelligibility, in percent."""
    return 100 * float(pystoi.stoi(direct[span], output[span], RATE))


def sdr(output: Array, direct: Array, span: slice = SETTLED) -> float:
    """BSS Eval's signal-to-distortion ratio, in dB."""
    import fast_bss_eval  # Slow to import, and not every caller needs it.

    reference, estimate = direct[span][HEAD_START:], output[span][:-HEAD_START]
    pair = (signal.astype(float)[None] / signal.std() for signal in (reference, estimate))
    return float(fast_bss_eval.sdr(*pair, filter_length=DISTORTION_TAPS)[0])


def pesq(output: Array, direct: Array, span: slice = SETTLED) -> float:
    """Wideband PESQ (ITU-T P.862.2), from about 1 to 4.6."""
    import pesq as itu  # Not every caller needs it.

    return float(itu.pesq(RATE, direct[span], output[span], "wb"))
