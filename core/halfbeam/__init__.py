"""Keeps one talker from a microphone array. Arrays in, arrays out."""

from halfbeam import batch
from halfbeam.aim import Aim
from halfbeam.extractor import Extractor, MultiExtractor
from halfbeam.locator import Locator
from halfbeam.state import ChannelHealth, Direction, SoundMap, TargetState
from halfbeam.warm import warm_up

__all__ = [
    "Aim",
    "ChannelHealth",
    "Direction",
    "Extractor",
    "Locator",
    "MultiExtractor",
    "SoundMap",
    "TargetState",
    "batch",
    "warm_up",
]
