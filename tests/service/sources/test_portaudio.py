import pytest

from halfbeam_service.errors import InputError
from halfbeam_service.sources.portaudio import InputDevice, choose_device, find_again


def devices(*names, host_api="ALSA"):
    return [InputDevice(index, name, host_api, 16, 48_000) for index, name in enumerate(names)]


UMA_1, UMA_2, UMA_3 = (f"UMA16v2: USB Audio (hw:{card},0)" for card in (1, 2, 3))
DEVICES = devices("HDA Intel: Analog (hw:0,0)", UMA_1, "sysdefault", "default")


@pytest.mark.parametrize(
    ("wanted", "index"), [("uma16", 1), (UMA_1, 1), ("hw:1,0", 1), ("default", 3), (" Intel ", 0)]
)
def test_a_name_or_part_of_one_chooses(wanted, index):
    assert choose_device(wanted, DEVICES).index == index


def test_the_host_api_tells_equal_names_apart():
    both = devices("Array", host_api="MME") + devices("Array", host_api="ASIO")
    with pytest.raises(InputError, match=r"Array \[MME\]\n  Array \[ASIO\]"):
        choose_device("Array", both)
    assert choose_device("array [asio", both).host_api == "ASIO"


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


@pytest.mark.parametrize(
    ("before", "now", "found"),
    [
        ([UMA_1, "default"], ["default"], None),
        ([UMA_1, "default"], ["default", UMA_3], UMA_3),
        ([UMA_1, UMA_2], [UMA_2], None),
        ([UMA_1, UMA_2], [UMA_2, UMA_3], UMA_3),
        ([UMA_1], [UMA_1, UMA_2], UMA_1),
        ([UMA_1], [UMA_2, UMA_3], None),
        ([UMA_1], ["UMA16v2: USB Audio (hw:1,1)"], None),
        (["Line (UMA16)"], ["Line (2- UMA16)"], "Line (2- UMA16)"),
    ],
)
def test_only_the_same_device_is_found_again(before, now, found):
    device = find_again(devices(*before)[0], devices(*before), devices(*now))
    assert (device and device.name) == found
