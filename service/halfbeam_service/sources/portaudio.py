"""PortAudio's devices: listing them, and choosing one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from halfbeam_service.arrays import preset_for_device
from halfbeam_service.errors import InputError
from halfbeam_service.sources import alsa

Kind = Literal["input", "output"]

TWO_DEVICES = (
    "halfbeam records from one device: two devices run on two clocks and drift apart, which "
    "ruins the directions. Use one device with all the channels, or join devices that share a "
    'clock into one; see "Aggregate devices" in docs/devices.md'
)

# The part of a name that changes with the order of plugging in: ALSA's card, Windows' counter.
_CARD_NUMBER = re.compile(r"(?<=hw:)\d+|(?<=\()\d+- ")


@dataclass(frozen=True)
class Device:
    index: int  # valid only until the list is refreshed
    name: str
    host_api: str
    max_channels: int
    default_rate: int
    card: alsa.Card | None = None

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
    except Exception as error:
        # Importing starts PortAudio, so a failure leaves no module to take the error's class from.
        if type(error).__name__ != "PortAudioError":
            raise
        raise InputError(
            f"PortAudio does not start ({error}). A build with the PulseAudio host API needs a "
            "sound server even for a hw: device: start PipeWire or PulseAudio as this user "
            "(systemctl --user start pipewire-pulse), or pipe arecord into `halfbeam serve -`"
        ) from None
    return sounddevice


def input_devices(*, refresh: bool = False) -> list[Device]:
    """PortAudio lists devices once. `refresh` has it look again, and needs every stream closed."""
    sounddevice = load_sounddevice()
    if refresh:
        # sounddevice has no public way to do this.
        if sounddevice._initialized:
            sounddevice._terminate()
        sounddevice._initialize()
    return _devices("input")


def output_devices() -> list[Device]:
    return _devices("output")


def choose_device(wanted: str, devices: Sequence[Device], kind: Kind = "input") -> Device:
    """The one device with this name or number, or else with this in its name, in either case."""
    matches = _matches(wanted, devices)
    if any(alsa.is_hardware(device.name) for device in matches):
        # A sound server lists the card again, and may resample it or mix its channels.
        matches = [device for device in matches if device.host_api == alsa.HOST_API]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{wanted!r} fits {len(matches)} {kind} devices; give more of the name, "
            f"or the number:{_list(matches)}"
        )
    parts = re.split(r"[,+;]", wanted)
    if kind == "input" and len(parts) > 1 and all(_matches(part, devices) for part in parts):
        raise InputError(TWO_DEVICES)
    if not devices:
        raise InputError(
            f"no {kind} device is called {wanted!r}: none was found at all. "
            "Plug it in, and check that no other program holds it"
        )
    raise InputError(f"no {kind} device is called {wanted!r}; choose one of:{_list(devices)}")


def _devices(kind: Kind) -> list[Device]:
    sounddevice = load_sounddevice()
    host_apis, cards = sounddevice.query_hostapis(), alsa.cards()
    return [
        Device(
            index=device["index"],
            name=device["name"],
            host_api=host_apis[device["hostapi"]]["name"],
            max_channels=device[f"max_{kind}_channels"],
            default_rate=round(device["default_samplerate"]),
            card=alsa.card_of(device["name"], cards),
        )
        for device in sounddevice.query_devices()
        if device[f"max_{kind}_channels"] > 0
    ]


def _matches(wanted: str, devices: Sequence[Device]) -> list[Device]:
    wanted = wanted.strip().casefold()
    if not wanted:
        return []
    return (
        [d for d in devices if wanted in (d.name.casefold(), d.label.casefold())]
        or [d for d in devices if wanted == str(d.index)]
        # The host API counts only after a bracket, or "a" would match every ALSA device.
        or [d for d in devices if wanted in (d.label if "[" in wanted else d.name).casefold()]
        or _same_model(wanted, devices)
    )


def _same_model(wanted: str, devices: Sequence[Device]) -> list[Device]:
    """An array's name on the box is often not the one that it gives the computer."""
    preset = preset_for_device(wanted)
    return [d for d in devices if preset and preset_for_device(d.name) == preset]


def _list(devices: Sequence[Device]) -> str:
    return "".join(f"\n  {device.index}: {device.label}" for device in devices)
