"""PortAudio's input devices: listing them, choosing one, and finding it again."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from halfbeam_service.errors import InputError

TWO_DEVICES = (
    "halfbeam records from one device: two devices run on two clocks and drift apart, which "
    "ruins the directions. Use one device with all the channels, or join devices that share a "
    'clock into one; see "Aggregate devices" in docs/devices.md'
)

# The part of a name that changes with the order of plugging in: ALSA's card, Windows' counter.
_CARD_NUMBER = re.compile(r"(?<=\(hw:)\d+|(?<=\()\d+- ")


@dataclass(frozen=True)
class InputDevice:
    index: int  # valid only until the list is refreshed
    name: str
    host_api: str
    max_channels: int
    default_rate: int

    @property
    def label(self) -> str:
        """Tells apart the entries that one device has under several host APIs."""
        return f"{self.name} [{self.host_api}]"

    @property
    def model(self) -> str:
        """The label without what changes when the device is plugged in again."""
        return _CARD_NUMBER.sub("", self.label)


def load_sounddevice() -> Any:
    """Import sounddevice, which nothing but live capture and playback needs."""
    try:
        import sounddevice
    except OSError:
        raise InputError(
            "live audio needs the PortAudio library, which is not installed. Install the package "
            "libportaudio2 (Debian, Ubuntu) or portaudio (Fedora, Arch, Homebrew)"
        ) from None
    return sounddevice


def input_devices(*, refresh: bool = False) -> list[InputDevice]:
    """PortAudio lists devices once. `refresh` has it look again, and needs every stream closed."""
    sounddevice = load_sounddevice()
    if refresh:
        # sounddevice has no public way to do this.
        if sounddevice._initialized:
            sounddevice._terminate()
        sounddevice._initialize()
    host_apis = sounddevice.query_hostapis()
    return [
        InputDevice(
            index=device["index"],
            name=device["name"],
            host_api=host_apis[device["hostapi"]]["name"],
            max_channels=device["max_input_channels"],
            default_rate=round(device["default_samplerate"]),
        )
        for device in sounddevice.query_devices()
        if device["max_input_channels"] > 0
    ]


def choose_device(wanted: str, devices: Sequence[InputDevice]) -> InputDevice:
    """The one device whose name is `wanted`, or else contains it, in either case."""
    matches = _matches(wanted, devices)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{wanted!r} fits {len(matches)} input devices; give more of the name:{_list(matches)}"
        )
    parts = re.split(r"[,+;]", wanted)
    if len(parts) > 1 and all(_matches(part, devices) for part in parts):
        raise InputError(TWO_DEVICES)
    if not devices:
        raise InputError(
            f"no input device is called {wanted!r}: none was found at all. "
            "Plug the array in, and check that no other program holds it"
        )
    raise InputError(f"no input device is called {wanted!r}; choose one of:{_list(devices)}")


def find_again(
    lost: InputDevice, before: Sequence[InputDevice], now: Sequence[InputDevice]
) -> InputDevice | None:
    """The device of `now` that was `lost`, never one of the same model that stood beside it."""
    others = {device.label for device in before if device != lost}
    same = [device for device in now if device.model == lost.model and device.label not in others]
    if len(same) > 1:
        same = [device for device in same if device.label == lost.label]
    return same[0] if len(same) == 1 else None


def _matches(wanted: str, devices: Sequence[InputDevice]) -> list[InputDevice]:
    wanted = wanted.strip().casefold()
    if not wanted:
        return []
    exact = [d for d in devices if wanted in (d.name.casefold(), d.label.casefold())]
    # The host API counts only after a bracket, or "a" would match every ALSA device.
    return exact or [
        d for d in devices if wanted in (d.label if "[" in wanted else d.name).casefold()
    ]


def _list(devices: Sequence[InputDevice]) -> str:
    return "".join(f"\n  {device.label}" for device in devices)
