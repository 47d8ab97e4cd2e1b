import sys

import pytest

from halfbeam_service.errors import InputError
from halfbeam_service.sources.portaudio import Device, choose_device, load_sounddevice


def devices(*names, host_api="ALSA"):
    return [Device(index, name, host_api, 16, 48_000) for index, name in enumerate(names)]


UMA_1 = "UMA16v2: USB Audio (hw:1,0)"
DEVICES = devices("HDA Intel: Analog (hw:0,0)", UMA_1, "sysdefault", "default")


@pytest.mark.parametrize(
    ("wanted", "index"), [("uma16", 1), (UMA_1, 1), ("hw:1,0", 1), ("default", 3), (" Intel ", 0)]
)
def test_a_name_or_part_of_one_chooses(wanted, index):
    assert choose_device(wanted, DEVICES).index == index


def test_the_host_api_tells_equal_names_apart():
    both = devices("Array", host_api="MME") + devices("Array", host_api="ASIO")
    with pytest.raises(InputError, match=r"Array \[MME\]\n  0: Array \[ASIO\]"):
        choose_device("Array", both)
    assert choose_device("array [asio", both).host_api == "ASIO"


def test_a_card_that_the_sound_server_lists_too_is_opened_directly():
    served = devices("UMA16v2 Multichannel", "Monitor of UMA16v2", host_api="PulseAudio")
    assert choose_device("uma16", served + DEVICES).name == UMA_1
    assert choose_device("uma16v2 multi", served + DEVICES).host_api == "PulseAudio"
    with pytest.raises(InputError, match="fits 2"):
        choose_device("uma16", served + DEVICES + devices("UMA16v2: USB Audio (hw:2,0)"))


def test_a_portaudio_that_needs_a_sound_server_says_so(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text(
        "class PortAudioError(Exception): pass\n"
        "raise PortAudioError('PulseAudio_Initialize: no connection')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    with pytest.raises(InputError, match=r"no connection.*start PipeWire or PulseAudio"):
        load_sounddevice()


def test_an_ambiguous_name_lists_only_what_fits():
    with pytest.raises(InputError, match="fits 2") as refusal:
        choose_device("hw:", DEVICES)
    assert UMA_1 in str(refusal.value)
    assert "default" not in str(refusal.value)


@pytest.mark.parametrize("wanted", ["respeaker", "", "ALSA"])
def test_an_unknown_name_lists_everything(wanted):
    with pytest.raises(InputError, match="no input device") as refusal:
        choose_device(wanted, DEVICES)
    assert all(device.name in str(refusal.value) for device in DEVICES)


@pytest.mark.parametrize("wanted", ["intel,uma", "intel + uma", "hw:0,0+hw:1,0"])
def test_two_devices_are_refused(wanted):
    with pytest.raises(InputError, match=r"drift.*Aggregate devices"):
        choose_device(wanted, DEVICES)


def test_a_number_chooses_among_equal_names():
    twins = devices("UMA16", "UMA16")
    with pytest.raises(InputError, match=r"or the number:\n  0: UMA16.*\n  1: UMA16"):
        choose_device("UMA16", twins)
    assert choose_device("1", twins).index == 1


def test_digits_that_are_no_devices_number_are_part_of_a_name():
    assert choose_device("16", DEVICES).name == UMA_1


def test_a_model_is_found_under_the_name_that_it_gives_itself():
    assert choose_device("UMA16", devices("default", "nanoSHARC micArray16 UAC2.0")).index == 1
