import numpy as np
import pytest
from numpy.testing import assert_allclose

from halfbeam_service.arrays import load_array
from halfbeam_service.errors import InputError


def positions(name):
    return load_array(name).layout.positions


def test_grid_is_numbered_down_each_column_from_the_left():
    expected = [[0, 1, 0.5], [0, 1, -0.5], [0, 0, 0.5], [0, 0, -0.5], [0, -1, 0.5], [0, -1, -0.5]]
    assert_allclose(positions("grid:2x3:1"), expected)
    assert_allclose(positions("GRID-8x8"), positions("grid:8x8:0.02"))


def test_line_runs_from_right_to_left():
    assert_allclose(positions("line:3:0.05"), [[0, -0.05, 0], [0, 0, 0], [0, 0.05, 0]])


def test_ring_starts_ahead_and_turns_left():
    expected = [[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]]
    assert_allclose(positions("ring:4:1"), expected, atol=1e-12)


def test_uma_16_as_its_talker_sees_it():
    _, y, z = positions("uma-16").T
    from_top_left = np.lexsort((y, -z)) + 1
    assert from_top_left.tolist() == [8, 7, 10, 9, 6, 5, 12, 11, 4, 3, 14, 13, 2, 1, 16, 15]
    assert_allclose([np.ptp(y), np.ptp(z)], 3 * 0.042)


OUTER = (*range(1, 9), *range(57, 65))


@pytest.mark.parametrize(
    ("array", "option", "source", "channels", "rows"),
    [
        ("grid-8+8", None, 16, range(1, 17), range(16)),
        ("grid-8+8", None, 64, OUTER, range(16)),
        ("grid-8+8", "1-8,57-64", 64, OUTER, range(16)),
        ("grid-8+8", "9-16", 16, range(9, 17), range(8, 16)),
        ("grid-8x8", "1-8,57-64", 64, OUTER, np.subtract(OUTER, 1)),
        ("respeaker-usb", None, 4, (1, 2, 3, 4), range(4)),
        ("respeaker-usb", None, 6, (2, 3, 4, 5), range(4)),
        ("respeaker-usb", "1-4", 6, (1, 2, 3, 4), range(4)),
        ("line:3:0.1", "3,1,2", 3, (3, 1, 2), (0, 1, 2)),
        ("line:3:0.1", "3,1", 3, (3, 1), (2, 0)),
        ("line:100:0.1", "99,100", 100, (99, 100), (98, 99)),
    ],
)
def test_ties_rows_to_channels(array, option, source, channels, rows):
    spec = load_array(array, option)
    fitted = spec.fit(source, "source")
    assert fitted.channels == tuple(channels)
    assert_allclose(fitted.positions, spec.layout.positions[list(rows)])
    numbered = np.arange(1, source + 1, dtype=np.float32)[None]
    assert fitted.select(numbered).tolist() == [[*channels, *fitted.references]]


def test_grid_8_plus_8_is_the_outer_columns():
    assert_allclose(positions("grid-8+8"), positions("grid-8x8")[np.subtract(OUTER, 1)])


@pytest.mark.parametrize(
    ("array", "option", "needed"),
    [
        ("grid-8+8", None, 16),
        ("grid-8+8", "1-8,57-64", 64),
        ("grid-8x8", "1-8", 64),
        ("respeaker-usb", None, 6),
        ("respeaker-usb", "1-4", 4),
        ("line:2:0.1", "7,3", 7),
    ],
)
def test_a_device_opened_with_the_channels_needed_fits(array, option, needed):
    spec = load_array(array, option)
    assert spec.channels_needed == needed
    assert max(spec.fit(needed, "device").channels) <= needed


@pytest.mark.parametrize(
    ("array", "option", "source", "cause"),
    [
        ("uma-16", None, 8, "a.wav has 8 channels.*uma-16 has 16 microphones"),
        ("uma-16", None, 18, "18 channels.*16 microphones.*--channels 1-16"),
        ("uma-16", "1-8", 18, "18 channels.*16 microphones"),
        ("line:2:0.1", "1,9", 8, "channel 9.*8 channels"),
        ("line:4:0.1", "1,9", 16, "number 9.*4 microphones"),
        ("line:4:0.1", "2", 4, "1 microphone.*from 2 to 64"),
        ("line:65:0.01", None, 65, "65 microphones.*--channels"),
        ("line:4:42", None, 4, "126 m wide.*millimetres"),
        ("line:4:0.0001", None, 4, "channels . and . in the same place"),
        ("ring:4:0", None, 4, "ring:N:RADIUS"),
        ("ring:4:nan", None, 4, "ring:N:RADIUS"),
        ("grid:4:0.1", None, 4, "grid:RxC:PITCH"),
        ("grid:99999x99999:0.1", None, 4, "from 2 to 1024"),
        ("uma16", None, 16, "did you mean uma-16"),
        ("", None, 16, "neither a preset nor a file"),
    ],
)
def test_refuses(array, option, source, cause):
    with pytest.raises(InputError, match=cause):
        load_array(array, option).fit(source, "a.wav")


@pytest.mark.parametrize(
    ("array", "option", "reference", "source", "channels", "references"),
    [
        ("line:4:0.05", None, "5", 5, (1, 2, 3, 4), (5,)),
        ("line:3:0.05", None, "3,1", 5, (2, 4, 5), (3, 1)),
        ("line:3:0.05", "2,4", "1", 4, (2, 4), (1,)),
        ("line:2:0.05", "2,1", "8", 8, (2, 1), (8,)),
        ("respeaker-usb", None, None, 6, (2, 3, 4, 5), (6,)),
        ("respeaker-usb", None, "none", 6, (2, 3, 4, 5), ()),
        ("respeaker-usb", "2,3,5", None, 6, (2, 3, 5), (6,)),
        ("respeaker-xvf3800", None, None, 6, (3, 4, 5, 6), ()),
        ("respeaker-xvf3800", None, "2", 6, (3, 4, 5, 6), (2,)),
        ("respeaker-6mic", None, None, 8, (1, 2, 3, 4, 5, 6), (7, 8)),
        ("respeaker-6mic", "3-8", None, 8, (3, 4, 5, 6, 7, 8), (1, 2)),
        ("uma-8", None, "8", 8, (1, 2, 3, 4, 5, 6, 7), (8,)),
    ],
)
def test_references_follow_the_microphones(array, option, reference, source, channels, references):
    spec = load_array(array, option, reference)
    assert spec.channels_needed == source
    fitted = spec.fit(source)
    assert (fitted.channels, fitted.references) == (channels, references)
    numbered = np.arange(1, source + 1, dtype=np.float32)[None]
    assert fitted.select(numbered).tolist() == [[*channels, *references]]


def test_rows_belong_to_the_channels_that_are_not_references():
    assert_allclose(load_array("line:3:0.1", "2,4", "1").fit(4).positions[:, 1], [-0.1, 0.1])
    assert_allclose(load_array("line:3:0.1", "1,2", "3").fit(3).positions[:, 1], [-0.1, 0])
    picked = load_array("respeaker-usb", "2,5").fit(6).positions
    assert_allclose(picked, positions("respeaker-usb")[[0, 3]])


def test_a_recording_of_the_microphones_alone_has_no_loopback():
    array = load_array("respeaker-6mic").fit(6)
    assert array.references == array.rotating_loopback == ()


@pytest.mark.parametrize(
    ("array", "option", "reference", "source", "cause"),
    [
        ("line:4:0.05", None, "9", 5, "--reference names channel 9.*5 channels"),
        ("line:4:0.05", None, "4", 4, "channel 4, which is also a microphone"),
        ("respeaker-usb", None, "5", 6, "channel 5, which is also a microphone"),
        ("line:4:0.05", "1-4", "4", 5, "channel 4, which --channels names"),
        ("line:4:0.05", None, "5-9", 9, "5 channels and the limit is 4"),
        ("line:4:0.05", None, "8", 8, "8 channels, 1 of them for --reference.*--channels 1-4"),
        ("line:4:0.05", None, "left", 5, "--reference has 'left'"),
    ],
)
def test_refuses_a_reference(array, option, reference, source, cause):
    with pytest.raises(InputError, match=cause):
        load_array(array, option, reference).fit(source)


def test_only_the_microphones_in_use_must_be_apart(tmp_path):
    path = tmp_path / "mics.csv"
    path.write_text("x,y\n0,0\n0.1,0\n0,0.1\n0.1,0\n")
    assert load_array(str(path), "1-3").fit(4, "source").channels == (1, 2, 3)
    with pytest.raises(InputError, match="channels 2 and 4 in the same place"):
        load_array(str(path), "2-4")


def test_a_folder_is_no_geometry(tmp_path):
    with pytest.raises(InputError, match="cannot read the geometry file"):
        load_array(str(tmp_path))
