"""Arrays that are sold: their microphones, their channels and the names their devices go by.

docs/arrays.md says where each one's figures come from.
"""

import logging
import re
from dataclasses import dataclass

import numpy as np

from halfbeam_service.arrays.layout import Layout, Wiring
from halfbeam_service.errors import InputError

logger = logging.getLogger(__name__)

ARRAY_CHOICES = (
    "a preset from `halfbeam arrays` or a geometry file; or --array unknown, "
    "to keep the dominant voice with no positions"
)


@dataclass(frozen=True)
class Model:
    description: str
    # Where +x is, by the numbers of the microphones.
    front: str
    # (x, y, z), or (x, y) if it lies flat, in the order of the channels.
    millimetres: list[tuple[float, ...]]
    # Parts of a device's name, in lower case and with only its letters and digits.
    device_names: tuple[str, ...]
    wiring: Wiring | None = None
    remark: str | None = None

    def layout(self, name: str) -> Layout:
        positions = np.array([(*point, 0)[:3] for point in self.millimetres]) / 1000
        return Layout(
            name, positions, self.wiring, self.remark and f"Note on {name}: {self.remark}."
        )


# As the talker sees the board. Their left is the array's -y.
_UMA_16_CHANNELS = (8, 7, 10, 9, 6, 5, 12, 11, 4, 3, 14, 13, 2, 1, 16, 15)
_UMA_16_PLACES = [(0, y, z) for z in (63, 21, -21, -63) for y in (-63, -21, 21, 63)]

# fmt: off
MODELS = {
    "uma-16": Model(
        "miniDSP UMA-16: 4x4, 42 mm apart, upright",
        "out of the board, towards a talker who sees microphone 8 at the top left",
        [_UMA_16_PLACES[index] for index in np.argsort(_UMA_16_CHANNELS)],
        ("uma16", "nanosharcmicarray16"),
    ),
    "uma-8": Model(
        "miniDSP UMA-8, RAW firmware: channels 1-7 of 8",
        "between microphones 3 and 4",
        [(0, 0), (0, 43), (37, 21), (37, -21), (0, -43), (-37, -21), (-37, 21)],
        ("uma8", "micarrayraw"),
        Wiring(8, (1, 2, 3, 4, 5, 6, 7), is_device=True),
    ),
    "respeaker-usb": Model(
        "ReSpeaker USB Mic Array v2 (XVF3000): channels 2-5 of 6, loopback on 6",
        "between microphones 1 and 4",
        [(22.85, 22.85), (-22.85, 22.85), (-22.85, -22.85), (22.85, -22.85)],
        ("respeaker4micarr", "respeakermicarrayv2"),
        Wiring(6, (2, 3, 4, 5), is_device=True, loopback=(6,)),
        "this is the USB Mic Array v2 (XVF3000); for the XVF3800 give --array respeaker-xvf3800",
    ),
    "respeaker-xvf3800": Model(
        "ReSpeaker XVF3800, 6-channel firmware: channels 3-6 of 6",
        "between microphones 1 and 2",
        [(33, -33), (33, 33), (-33, 33), (-33, -33)],
        ("respeakerxvf3800",),
        Wiring(6, (3, 4, 5, 6), is_device=True),
        "it needs the 16k6ch build of firmware 2.1.0 or later; in 2.0.8 the microphones are silent",
    ),
    "respeaker-2mic": Model(
        "ReSpeaker 2-Mics HAT: 58 mm apart",
        "across the pair, with microphone 1 on the array's own right",
        [(0, -29), (0, 29)],
        ("seeed2micvoicec",),
    ),
    "respeaker-4mic": Model(
        "ReSpeaker 4-Mic HAT: a square",
        "at microphone 3",
        [(-40.5, 0), (0, 40.5), (40.5, 0), (0, -40.5)],
        ("seeed4micvoicec",),
        remark="its channels may start as 3,4,1,2, which turns every azimuth by 180 degrees",
    ),
    "respeaker-6mic": Model(
        "ReSpeaker 6-Mic HAT: channels 1-6 of 8, loopback on 7-8",
        "at microphone 5",
        [(-23.2, 40.1), (-46.3, 0), (-23.2, -40.1), (23.2, -40.1), (46.3, 0), (23.2, 40.1)],
        ("seeed8micvoicec",),
        Wiring(8, (1, 2, 3, 4, 5, 6), is_device=True, loopback=(7, 8), rotates=True),
        "this is the ring, not the 4-Mic Linear kit, whose device has the same name",
    ),
    "matrix-voice": Model(
        "MATRIX Voice: a ring of 7 and its centre",
        "between microphones 5 and 6, 20 degrees from 5",
        [(0, 0), (-38.133, 3.576), (-20.980, 32.043), (11.971, 36.381),
         (35.908, 13.323), (32.805, -19.767), (4.999, -37.972), (-26.571, -27.584)],
        ("matrixiosound",),
    ),
    "matrix-creator": Model(
        "MATRIX Creator: a ring of 8",
        "between microphones 7 and 8",
        [(20.091, -48.504), (-20.091, -48.504), (-48.504, -20.091), (-48.504, 20.091),
         (-20.091, 48.504), (20.091, 48.504), (48.504, 20.091), (48.504, -20.091)],
        ("matrixiosound",),
    ),
    "ps3-eye": Model(
        "PlayStation Eye: a line of 4, not in order",
        "across the line, with microphone 1 on the array's own right",
        [(0, -30), (0, 10), (0, -10), (0, 30)],
        ("usbcamerab4092", "playstationeye"),
    ),
    "kinect": Model(
        "The first Kinect: an uneven line of 4",
        "where the camera looks",
        [(0, -113), (0, 36), (0, 76), (0, 113)],
        ("kinectusbaudio",),
    ),
    "azure-kinect": Model(
        "Azure Kinect: a ring of 6 and its centre",
        "at microphone 2",
        [(0, 0), (40, 0), (20, -35), (-20, -35), (-40, 0), (-20, 35), (20, 35)],
        ("azurekinect",),
        remark="its layout is not confirmed; test it with `halfbeam check`",
    ),
}
# fmt: on


def preset_for_device(device: str) -> str | None:
    """The preset of the device with this name, if the name tells its model."""
    presets = _presets_named(device)
    return presets[0] if len(presets) == 1 else None


def choose_array(array: str | None, device: str) -> str:
    """Return `array`, or without one the preset that the device's name tells."""
    presets = _presets_named(device)
    options = " or ".join(f"--array {preset}" for preset in presets)
    if array is not None:
        if presets and array.strip().lower() in MODELS.keys() - presets:
            logger.warning(
                "--array %s is the geometry of another model than %r; give %s",
                array,
                device,
                options,
            )
        return array
    if len(presets) != 1:
        raise InputError(
            f"--array is needed, as the name {device!r} does not tell where the microphones are. "
            f"Give {options or ARRAY_CHOICES}"
        )
    logger.info("Taking --array %s, by the device's name.", presets[0])
    return presets[0]


def _presets_named(device: str) -> list[str]:
    # Each sound system puts its own marks between the words.
    plain = re.sub("[^a-z0-9]", "", device.lower())
    return [
        name
        for name, model in MODELS.items()
        if plain == name.replace("-", "") or any(part in plain for part in model.device_names)
    ]
