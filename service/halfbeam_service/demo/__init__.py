"""The demo's material, and the scene mixed from it."""

from halfbeam_service.demo.scene import SCENE_RATE, TALKERS, direct, image, mix, positions
from halfbeam_service.demo.voices import SPEECH_RATE, speech, transcripts

__all__ = [
    "SCENE_RATE",
    "SPEECH_RATE",
    "TALKERS",
    "direct",
    "image",
    "mix",
    "positions",
    "speech",
    "transcripts",
]
