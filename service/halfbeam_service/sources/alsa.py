"""What only ALSA needs or offers: a deep ring, format conversion, and each card's USB port."""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HOST_API = "ALSA"
# PortAudio's own ring is three or four periods, which any hiccup overruns. Many cards allow 32.
RING_PERIODS = 32
SYSFS = Path("/sys/class/sound")

_HARDWARE = re.compile(r"\(((?:plug)?hw:(\d+),\d+)\)$")


@dataclass(frozen=True)
class Card:
    """Its USB port, such as 1-2.3, or the path of a built-in card; and its serial number or ""."""

    port: str
    serial: str

    @property
    def is_usb(self) -> bool:
        return "/" not in self.port


def cards() -> dict[int, Card]:
    """Every card by its number, also those that are busy and so missing from PortAudio's list."""
    found = {}
    for folder in SYSFS.glob("card*"):
        with suppress(OSError, ValueError):  # it is being unplugged
            device = (folder / "device").resolve(strict=True)
            usb = device.parent  # a card is one interface of its USB device
            if (usb / "idVendor").exists():
                serial = (usb / "serial").read_text() if (usb / "serial").exists() else ""
                card = Card(usb.name, serial.strip())
            else:
                card = Card(str(device), "")
            found[int(folder.name.removeprefix("card"))] = card
    return found


def is_hardware(device_name: str) -> bool:
    return _HARDWARE.search(device_name) is not None


def card_of(device_name: str, cards: dict[int, Card]) -> Card | None:
    match = _HARDWARE.search(device_name)
    return cards.get(int(match[2])) if match else None


def deepen_ring(sounddevice: Any, period_seconds: float) -> float:
    """Return the `latency` that gives the deep ring. Asked for alone, it lengthens the period."""
    try:
        ctypes.CDLL(sounddevice._libname).PaAlsa_SetNumPeriods(RING_PERIODS)
    except (AttributeError, OSError):  # not part of sounddevice's public interface
        return 2 * period_seconds
    return (RING_PERIODS - 1) * period_seconds


@contextmanager
def quiet() -> Iterator[None]:
    """Hide the lines that PortAudio prints for each setting that a card refuses.

    All of standard error is hidden, so this is for the start, before other threads log.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # standard error is closed
            usual = os.dup(2)
            stack.callback(os.close, usual)
            stack.callback(os.dup2, usual, 2)
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
        yield


class _StreamInfo(ctypes.Structure):
    """PaAlsaStreamInfo"""

    _fields_ = (
        ("size", ctypes.c_ulong),
        ("host_api_type", ctypes.c_int),
        ("version", ctypes.c_ulong),
        ("device_string", ctypes.c_char_p),
    )


@contextmanager
def converting(sounddevice: Any, device_name: str) -> Iterator[None]:
    """Streams that are opened within go through ALSA's `plug`, which reads every sample format.

    PortAudio can open any ALSA name, but sounddevice has no public way to pass one.
    """
    match = _HARDWARE.search(device_name)
    name = f'plug:"{match[1] if match else device_name}"'
    pa_alsa, use_stream_info = 8, -2
    info = _StreamInfo(ctypes.sizeof(_StreamInfo), pa_alsa, 1, name.encode())
    usual = sounddevice._get_stream_parameters

    def with_name(*arguments: Any) -> tuple[Any, ...]:
        parameters, *rest = usual(*arguments)
        parameters.device = use_stream_info
        address = sounddevice._ffi.cast("void *", ctypes.addressof(info))
        parameters.hostApiSpecificStreamInfo = address
        return parameters, *rest

    sounddevice._get_stream_parameters = with_name
    try:
        yield
    finally:
        sounddevice._get_stream_parameters = usual
