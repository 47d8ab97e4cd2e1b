"""Words that no recording of the project has, said by eSpeak NG."""

import functools
import io
import subprocess

import numpy as np
import soundfile
from scipy.signal import resample_poly

from tests.support.programs import require_program


@functools.cache
def said(text):
    """At 16 kHz, with unit variance."""
    command = [require_program("espeak-ng"), "-v", "en-us", "-s", "150", "--stdout", text]
    sound, rate = soundfile.read(io.BytesIO(subprocess.check_output(command)))
    sound = resample_poly(np.trim_zeros(sound), 16_000, rate)
    return sound / sound.std()
