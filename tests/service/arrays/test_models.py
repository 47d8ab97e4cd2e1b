import numpy as np
import pytest

from halfbeam_service.arrays import choose_array, load_array, preset_for_device
from halfbeam_service.arrays.models import MODELS
from halfbeam_service.errors import InputError
from tests.support.pages import ROOT

# A device's channels, its microphones, the array's width in mm, and the microphones nearest +x.
FACTS = {
    "uma-8": (8, 7, 86, {3, 4}),
    "respeaker-usb": (6, 4, 65, {1, 4}),
    "respeaker-xvf3800": (6, 4, 93, {1, 2}),
    "respeaker-2mic": (2, 2, 58, {1, 2}),
    "respeaker-4mic": (4, 4, 81, {3}),
    "respeaker-6mic": (8, 6, 93, {5}),
    "matrix-voice": (8, 8, 75, {5}),
    "matrix-creator": (8, 8, 105, {7, 8}),
    "ps3-eye": (4, 4, 60, {1, 2, 3, 4}),
    "kinect": (4, 4, 226, {1, 2, 3, 4}),
    "azure-kinect": (7, 7, 81, {2}),
}


@pytest.mark.parametrize("name", FACTS)
def test_a_model_has_its_size_and_its_front(name):
    spec = load_array(name)
    positions = spec.fit(spec.channels_needed).positions
    width = round(1000 * np.linalg.norm(positions[:, None] - positions, axis=2).max())
    front = set(np.flatnonzero(positions[:, 0] == positions[:, 0].max()) + 1)
    assert (spec.channels_needed, len(positions), width, front) == FACTS[name]


def test_the_manual_lists_every_model():
    manual = (ROOT / "docs/arrays.md").read_text(encoding="utf-8")
    assert [name for name in MODELS if f"| `{name}` |" not in manual] == []


@pytest.mark.parametrize(
    ("device", "preset"),
    [
        ("UMA16v2: USB Audio (hw:2,0)", "uma-16"),
        ("nanoSHARC micArray16 UAC2.0", "uma-16"),
        ("micArray RAW SPK: USB Audio (hw:1,0)", "uma-8"),
        ("ReSpeaker 4 Mic Array (UAC1.0): USB Audio (hw:1,0)", "respeaker-usb"),
        ("alsa_input.usb-SEEED_ReSpeaker_4_Mic_Array__UAC1.0_-00", "respeaker-usb"),
        ("Microphone (ReSpeaker 4 Mic Arr", "respeaker-usb"),
        ("reSpeaker XVF3800 4-Mic Array: USB Audio (hw:2,0)", "respeaker-xvf3800"),
        ("seeed-2mic-voicecard: bcm2835-i2s-wm8960-hifi", "respeaker-2mic"),
        ("seeed-4mic-voicecard", "respeaker-4mic"),
        ("seeed-8mic-voicecard", "respeaker-6mic"),
        ("USB Camera-B4.09.24.1: Audio (hw:1,0)", "ps3-eye"),
        ("Microphone Array (Kinect USB Audio)", "kinect"),
        ("Microphone Array (Azure Kinect Microphone Array)", "azure-kinect"),
        ("MATRIXIO-SOUND: - (hw:2,0)", None),
        ("Microphone Array (Realtek Audio)", None),
    ],
)
def test_a_devices_name_tells_its_model(device, preset):
    assert preset_for_device(device) == preset


def test_the_array_may_be_left_out_only_if_the_name_tells_it():
    assert choose_array(None, "UMA16v2") == "uma-16"
    with pytest.raises(InputError, match="--array matrix-voice or --array matrix-creator"):
        choose_array(None, "MATRIXIO-SOUND")
    with pytest.raises(InputError, match="--array is needed"):
        choose_array(None, "default")


def test_another_models_preset_is_kept_with_a_warning(caplog):
    device = "reSpeaker XVF3800 4-Mic Array"
    for array in ("respeaker-xvf3800", "mine.csv"):
        assert choose_array(array, device) == array
    assert not caplog.records
    assert choose_array("respeaker-usb", device) == "respeaker-usb"
    assert "give --array respeaker-xvf3800" in caplog.text
