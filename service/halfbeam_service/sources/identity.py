"""Finding a lost device again, and never another of its model: that would stream another room."""

from collections.abc import Sequence

from halfbeam_service.sources import alsa
from halfbeam_service.sources.portaudio import Device


class Identity:
    """Goes by the serial number or the port where the system tells them, and else by the name."""

    def __init__(self, device: Device, listed: Sequence[Device]) -> None:
        self._device = device
        self._other_labels = {other.label for other in listed if other != device}
        self._is_serial_shared = False
        self.look_around()

    @property
    def advice(self) -> str:
        """What it takes for the device to be found, to end a sentence with."""
        if self._device.card is not None:
            return "" if self._serial else " in the same port"
        is_twin = self._device.label in self._other_labels
        return ", but another has its name, so restart to choose it again" if is_twin else ""

    def look_around(self) -> None:
        """Call at a loss too: a card that is in another port already is not the lost one."""
        self._look_for_twins(self._device.card)

    def find(self, listed: Sequence[Device]) -> Device | None:
        lost = self._device
        same = [device for device in listed if device.model == lost.model]
        if lost.card is None:
            same = [device for device in same if device.label not in self._other_labels]
            if len(same) > 1:
                same = [device for device in same if device.label == lost.label]
        else:
            self._look_for_twins(None)
            same = [device for device in same if self._is_its_card(device.card)]
        if len(same) != 1:
            return None
        self._device = same[0]
        return self._device

    @property
    def _serial(self) -> str:
        """Cheap devices all have one serial number, often all zeros. Such a one tells nothing."""
        serial = self._device.card.serial if self._device.card else ""
        return "" if self._is_serial_shared or not serial.strip("0") else serial

    def _is_its_card(self, card: alsa.Card | None) -> bool:
        if card is not None and self._serial:
            return card.serial == self._serial
        return card == self._device.card

    def _look_for_twins(self, own: alsa.Card | None) -> None:
        if self._serial:
            known = {own, *alsa.cards().values()}
            twins = [card for card in known if card and card.serial == self._serial]
            self._is_serial_shared = len(twins) > 1
