"""The shipped speech: three voices, 24 s of each. See material/CREDITS.md."""

from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

MATERIAL = Path(__file__).parent / "material"
SPEECH_RATE = 16_000
VOICES = ("woman", "man", "second_woman")


def read_voice(name: str) -> NDArray[np.float32]:
    samples: NDArray[np.float32] = soundfile.read(MATERIAL / f"{name}.flac", dtype="float32")[0]
    return samples


def speech() -> dict[str, NDArray[np.float32]]:
    """Each voice's dry speech at 16 kHz, all of one length."""
    return {name: read_voice(name) for name in VOICES}


def transcripts() -> dict[str, str]:
    """What each voice says, a sentence to a line."""
    return {name: (MATERIAL / f"{name}.txt").read_text(encoding="utf-8") for name in VOICES}
