"""Keeps one talker from a microphone array. Arrays in, arrays out."""

from typing import TYPE_CHECKING

from halfbeam import limits as limits
from halfbeam.aim import Aim

if TYPE_CHECKING:
    from halfbeam import batch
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

# The rest is imported on first use, so that a machine that only listens never loads numba.
_HOMES = {
    "Extractor": "extractor",
    "Locator": "locator",
    "MultiExtractor": "extractor",
    "batch": "batch",
    "extract": "offline",
    "warm_up": "warm",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'halfbeam' has no attribute {name!r}")
        home = _HOMES.get(name, "state")
        module = __import__(f"halfbeam.{home}", fromlist=[name])
        globals()[name] = module if name == home else getattr(module, name)
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})
