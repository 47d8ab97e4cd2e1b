"""Keeps one talker from a microphone array. Arrays in, arrays out."""

from halfbeam import batch
from halfbeam.aim import Aim
from halfbeam.extractor import Extractor, MultiExtractor
from halfbeam.locator import Locator
from halfbeam.offline import extract
from halfbeam.state import (
    ChannelHealth,
    Direction,
    EchoState,
    Notice,
    SoundMap,
    Talker,
    TargetState,
)
from halfbeam.warm import warm_up

__all__ = [
    "Aim",
    "ChannelHealth",
    "Direction",
    "EchoState",
    "Extractor",
    "Locator",
    "MultiExtractor",
    "Notice",
    "SoundMap",
    "Talker",
    "TargetState",
    "batch",
    "extract",
    "warm_up",
]
