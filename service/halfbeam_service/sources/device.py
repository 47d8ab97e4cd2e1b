"""A live input device, which is opened again after it has been lost."""

import logging
import threading
from contextlib import closing
from typing import Any

from halfbeam_service.errors import InputError
from halfbeam_service.sources.base import Outlet
from halfbeam_service.sources.portaudio import (
    InputDevice,
    choose_device,
    find_again,
    input_devices,
    load_sounddevice,
)
from halfbeam_service.sources.receiver import Receiver

logger = logging.getLogger(__name__)

BLOCK_SECONDS = 0.004
PREFERRED_RATE = 48_000
COMMON_RATES = (8_000, 16_000, 32_000, 44_100, 48_000, 96_000, 192_000)

WATCH_SECONDS = 0.1
# Counted in looks and not by the clock, so that a suspended process does not blame its device.
MAX_SILENT_LOOKS = 15
RETRY_SECONDS = 0.5


class DeviceSource:
    """Checks at once that the device opens as asked. With no rate: 48 kHz, or else its own."""

    paced = True

    def __init__(self, wanted: str, sample_rate: int | None, channels: int) -> None:
        self._sounddevice = load_sounddevice()
        self._devices = input_devices()
        self._device = choose_device(wanted, self._devices)
        self.name = f"the device {self._device.name!r}"
        self.channels = channels
        if self._device.max_channels < channels:
            raise InputError(
                f"{self.name} has {self._device.max_channels} input channels, but {channels} are "
                "needed. Check --array, --channels and --input-channels, or choose another "
                "device from `halfbeam devices`"
            )
        self.sample_rate = sample_rate or (
            PREFERRED_RATE if self._takes(PREFERRED_RATE) else self._device.default_rate
        )
        self._check_opens()

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        receiver = Receiver(outlet, self.name, self.sample_rate)
        device: InputDevice | None = self._device
        while True:
            if device is not None:
                self._capture(device, receiver, stop)
            if stop.wait(RETRY_SECONDS):
                return
            device = self._look_again()

    def _capture(self, device: InputDevice, receiver: Receiver, stop: threading.Event) -> None:
        """Return when the device is lost, or when `stop` is set."""
        try:
            with closing(self._open(device, receiver.receive)) as stream:
                stream.start()
                while stream.active and receiver.silent_looks() < MAX_SILENT_LOOKS:
                    if stop.wait(WATCH_SECONDS):
                        return
                # Before closing, which can take long with a device that hangs.
                receiver.report_loss()
        except self._sounddevice.PortAudioError as error:
            logger.debug("PortAudio: %s", error)
        receiver.report_loss()

    def _look_again(self) -> InputDevice | None:
        try:
            return find_again(self._device, self._devices, input_devices(refresh=True))
        except self._sounddevice.PortAudioError as error:
            logger.debug("PortAudio: %s", error)
            return None

    def _open(self, device: InputDevice, callback: Any) -> Any:
        return self._sounddevice.InputStream(
            device=device.index,
            samplerate=self.sample_rate,
            channels=self.channels,
            dtype="float32",
            blocksize=round(BLOCK_SECONDS * self.sample_rate),
            latency="low",
            callback=callback,
        )

    def _takes(self, rate: int) -> bool:
        try:
            self._sounddevice.check_input_settings(
                device=self._device.index, samplerate=rate, channels=self.channels, dtype="float32"
            )
        except self._sounddevice.PortAudioError:
            return False
        return True

    def _check_opens(self) -> None:
        try:
            self._open(self._device, lambda *ignored: None).close()
        except self._sounddevice.PortAudioError as error:
            rates = [rate for rate in COMMON_RATES if self._takes(rate)]
            if rates and not self._takes(self.sample_rate):
                raise InputError(
                    f"{self.name} refuses {self.sample_rate} Hz. It takes "
                    f"{', '.join(map(str, rates))} Hz: give one of those as --input-rate"
                ) from None
            raise InputError(
                f"{self.name} does not open with {self.channels} channels at {self.sample_rate} "
                f"Hz ({error.args[0]}). It lists {self._device.max_channels} channels at "
                f"{self._device.default_rate} Hz: try those as --input-channels and --input-rate, "
                "and check that no other program holds it"
            ) from None
