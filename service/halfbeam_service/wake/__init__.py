"""`--wake-word`: a detector on each talker's stream, which locks on whoever says the word."""

from halfbeam_service.wake.models import load_words
from halfbeam_service.wake.sink import WakeSink

__all__ = ["WakeSink", "load_words"]
