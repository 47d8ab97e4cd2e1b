"""A live input device, which is opened again after it has been lost."""

import logging
import threading
from contextlib import closing, nullcontext
from typing import Any

from halfbeam_service.errors import InputError
from halfbeam_service.sources import alsa
from halfbeam_service.sources.base import Outlet
from halfbeam_service.sources.identity import Identity
from halfbeam_service.sources.portaudio import (
    Device,
    choose_device,
    input_devices,
    load_sounddevice,
)
from halfbeam_service.sources.reading import PERIOD_SECONDS, Callbacks, Polling
from halfbeam_service.sources.receiver import Receiver

logger = logging.getLogger(__name__)

PREFERRED_RATE = 48_000
COMMON_RATES = (8_000, 16_000, 32_000, 44_100, 48_000, 96_000, 192_000)
RETRY_SECONDS = 0.5
# PortAudio's error code. It checks the format last, so the rate and channels are then right.
FORMAT_NOT_SUPPORTED = -9994


class DeviceSource:
    """Checks at once that the device opens as asked. With no rate: 48 kHz, or else its own."""

    paced = True

    def __init__(self, wanted: str, sample_rate: int | None, channels: int) -> None:
        self._sounddevice = load_sounddevice()
        self._devices = input_devices()
        self._device = choose_device(wanted, self._devices)
        self._identity = Identity(self._device, self._devices)
        self._is_alsa = self._device.host_api == alsa.HOST_API
        self.can_wait = self._is_alsa  # in the card's ring; a callback must return at once
        self.name = f"the device {self._device.name!r}"
        self.channels = channels
        if self._device.max_channels < channels:
            raise InputError(
                f"{self.name} has {self._device.max_channels} input channels, but {channels} are "
                "needed. Check --array, --channels and --input-channels, or choose another "
                "device from `halfbeam devices`"
            )
        with alsa.quiet() if self._is_alsa else nullcontext():
            self.sample_rate = sample_rate or (
                PREFERRED_RATE if self._takes(PREFERRED_RATE) else self._device.default_rate
            )
            # Such as S24_LE, which PortAudio does not know.
            is_unknown_format = self._refusal(self.sample_rate) == FORMAT_NOT_SUPPORTED
            self._converts = self._is_alsa and is_unknown_format
            self._check_opens()

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        receiver = Receiver(outlet, self.name, self.sample_rate)
        # PortAudio starts anew first, as WASAPI works only on the thread that has started it.
        listed = self._look()
        device = self._device if listed == self._devices else self._identity.find(listed)
        while True:
            if device is not None:
                self._capture(device, receiver, stop)
            else:
                receiver.report_loss(self._identity.advice)
            if stop.wait(RETRY_SECONDS):
                return
            device = self._identity.find(self._look())

    def _capture(self, device: Device, receiver: Receiver, stop: threading.Event) -> None:
        """Return when the device is lost, or when `stop` is set."""

        def report_loss() -> None:
            if not stop.is_set():
                self._identity.look_around()
                receiver.report_loss(self._identity.advice)

        reader = Polling(receiver) if self._is_alsa else Callbacks(receiver)
        try:
            with closing(self._open(device, reader.callback)) as stream:
                stream.start()
                reader.run(stream, stop)
                report_loss()  # before closing, which can take long with a device that hangs
        except self._sounddevice.PortAudioError as error:
            logger.debug("PortAudio: %s", error)
            report_loss()

    def _look(self) -> list[Device]:
        try:
            return input_devices(refresh=True)
        except self._sounddevice.PortAudioError as error:
            logger.debug("PortAudio: %s", error)
            return []

    def _open(self, device: Device, callback: Any) -> Any:
        sounddevice, period = self._sounddevice, round(PERIOD_SECONDS * self.sample_rate)
        with alsa.converting(sounddevice, device.name) if self._converts else nullcontext():
            return sounddevice.InputStream(
                device=device.index,
                samplerate=self.sample_rate,
                channels=self.channels,
                dtype="float32",
                blocksize=period,
                latency=alsa.deepen_ring(sounddevice, PERIOD_SECONDS) if self._is_alsa else "low",
                callback=callback,
            )

    def _refusal(self, rate: int) -> int | None:
        """PortAudio's error code for this rate, 0 for an error without one, or None if it fits."""
        try:
            self._sounddevice.check_input_settings(
                device=self._device.index, samplerate=rate, channels=self.channels, dtype="float32"
            )
        except self._sounddevice.PortAudioError as error:
            return int(error.args[1]) if len(error.args) > 1 else 0
        return None

    def _takes(self, rate: int) -> bool:
        return self._refusal(rate) in (None, FORMAT_NOT_SUPPORTED)

    def _check_opens(self) -> None:
        try:
            self._open(self._device, None if self._is_alsa else lambda *ignored: None).close()
        except self._sounddevice.PortAudioError as error:
            if self._converts:
                raise InputError(
                    f"{self.name} has only sample formats that PortAudio cannot read, such as "
                    "S24_LE, and ALSA's plug did not convert them. Pipe `arecord -D plughw:CARD` "
                    'into `halfbeam serve -`; see "Standard input" in docs/devices.md'
                ) from None
            rates = [rate for rate in COMMON_RATES if self._takes(rate)]
            if rates and not self._takes(self.sample_rate):
                raise InputError(
                    f"{self.name} refuses {self.sample_rate} Hz. It takes "
                    f"{', '.join(map(str, rates))} Hz: give one of those as --input-rate"
                ) from None
            raise InputError(
                f"{self.name} does not open with {self.channels} channels at {self.sample_rate} "
                f"Hz ({error.args[0]}). {self._cure()}"
            ) from None

    def _cure(self) -> str:
        """Only settings that differ from those that have just failed."""
        listed = [
            ("--input-channels", self._device.max_channels, self.channels),
            ("--input-rate", self._device.default_rate, self.sample_rate),
        ]
        untried = " ".join(f"{flag} {value}" for flag, value, used in listed if value != used)
        check = "Check that no other program holds it"
        return f"{check}, and try what it lists: {untried}" if untried else check
