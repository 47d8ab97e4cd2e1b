import shutil

import pytest

from halfbeam_service.sources import alsa
from halfbeam_service.sources.identity import Identity
from halfbeam_service.sources.portaudio import Device

UMA_1, UMA_2, UMA_3 = (f"UMA16v2: USB Audio (hw:{card},0)" for card in (1, 2, 3))


def devices(*names):
    cards = alsa.cards()
    return [
        Device(index, name, "ALSA", 16, 48_000, alsa.card_of(name, cards))
        for index, name in enumerate(names)
    ]


@pytest.fixture(autouse=True)
def plug(tmp_path, monkeypatch):
    """Lays out sysfs as Linux does, for cards given as {number: (port, serial)}."""
    monkeypatch.setattr(alsa, "SYSFS", tmp_path / "sys/class/sound")

    def plug(cards):
        shutil.rmtree(tmp_path / "sys", ignore_errors=True)
        for number, (port, serial) in cards.items():
            usb = tmp_path / "sys/devices/usb1" / port
            (usb / f"{port}:1.0").mkdir(parents=True)
            (usb / "idVendor").write_text("2752\n")
            if serial:
                (usb / "serial").write_text(f"{serial}\n")
            (alsa.SYSFS / f"card{number}").mkdir(parents=True)
            (alsa.SYSFS / f"card{number}/device").symlink_to(usb / f"{port}:1.0")

    return plug


def identity_of_first(*names):
    return Identity(devices(*names)[0], devices(*names))


@pytest.mark.parametrize("serials", [("A1", "B2"), ("", ""), ("0000", "0000"), ("A1", "A1")])
@pytest.mark.parametrize("there_at_the_start", [True, False])
def test_a_second_array_that_was_not_listed_is_never_taken(plug, serials, there_at_the_start):
    ours, other = ("1-1", serials[0]), ("1-2", serials[1])
    plug({1: ours, 2: other} if there_at_the_start else {1: ours})
    identity = identity_of_first(UMA_1)

    plug({2: other})
    identity.look_around()
    assert identity.find(devices(UMA_2)) is None
    plug({1: other})
    assert identity.find(devices(UMA_1)) is None
    plug({1: other, 3: ours})
    assert identity.find(devices(UMA_1, UMA_3)).name == UMA_3


@pytest.mark.parametrize(("serial", "is_found"), [("A1", True), ("", False), ("0000", False)])
def test_only_a_serial_number_is_followed_to_another_port(plug, serial, is_found):
    plug({1: ("1-1", serial)})
    identity = identity_of_first(UMA_1)
    for port in ("1-4.2", "1-3"):
        plug({})
        identity.look_around()
        plug({2: (port, serial)})
        assert bool(identity.find(devices(UMA_2))) == is_found
    assert ("same port" in identity.advice) != is_found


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
        (["UMA16", "UMA16"], ["UMA16"], None),
    ],
)
def test_without_ports_the_name_decides(before, now, found):
    device = identity_of_first(*before).find(devices(*now))
    assert (device and device.name) == found
