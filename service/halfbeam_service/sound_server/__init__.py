"""PulseAudio and PipeWire: a virtual microphone for other programs, and what they play."""

from halfbeam_service.sound_server.microphone import VirtualMicrophone
from halfbeam_service.sound_server.playback import PLAYBACK_CHANNELS, WithPlayback

__all__ = ["PLAYBACK_CHANNELS", "VirtualMicrophone", "WithPlayback"]
