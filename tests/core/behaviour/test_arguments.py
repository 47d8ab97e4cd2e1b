"""A bad argument is refused with its cause, and changes nothing."""

import numpy as np
import pytest

import halfbeam
from simulator.scene import preset
from simulator.signals import RATE
from tests.support.scenes import FOUR_MICROPHONES, SMALL, simulate, span, usual_voice

ENGINES = [halfbeam.Extractor, halfbeam.MultiExtractor, halfbeam.Locator]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        (SMALL[:1], "2 to 64 microphones, not 1"),
        (preset("line:65:0.01"), "2 to 64 microphones, not 65"),
        (SMALL.T, r"\(3, 4\)"),
        ([[0, 0, 0], [0, 1]], "three numbers"),
        ("uma-16", "three numbers"),
        ([[0, 0, 0], [0, np.nan, 0]], "microphone 2"),
        (1000 * SMALL, "metres"),
        (SMALL[[0, 1, 0]], "1 and 3"),
    ],
)
def test_bad_positions(engine, positions, cause):
    with pytest.raises(ValueError, match=cause):
        engine(positions, RATE)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rate", [0, 48, 7_999, 192_001, 16_000.5, np.nan, np.inf])
def test_a_bad_rate(engine, rate):
    with pytest.raises(ValueError, match="sample rate"):
        engine(SMALL, rate)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (np.zeros((100, 6)), r"4.*\(100, 6\)"),
        (np.zeros((4, 100)), r"4.*\(4, 100\)"),
        (np.zeros(400), r"4.*\(400,\)"),
        (np.zeros((100, 4), complex), "complex"),
        (np.zeros((100, 4), np.uint8), "uint8"),
    ],
)
def test_a_bad_block(engine, block, cause):
    with pytest.raises(ValueError, match=cause):
        engine(SMALL, RATE).process(block)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("azimuth", value) for value in (np.nan, np.inf)),
        *(("elevation", value) for value in (91, -91, np.nan)),
        *(("distance", value) for value in (0, -1, np.inf, np.nan)),
    ],
)
def test_a_bad_aim(field, value):
    with pytest.raises(ValueError, match=field):
        halfbeam.Extractor(SMALL, RATE, **{field: value})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"anyone": True, "within": 30}, "within needs an azimuth"),
        ({"azimuth": 0, "within": 30}, "within needs anyone"),
        ({"azimuth": 0, "anyone": True, "within": np.nan}, "within must be"),
        *(({"references": count}, "references must be") for count in (-1, 5, 1.5, "7,8")),
    ],
)
def test_a_bad_sector_or_count_of_references(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        halfbeam.Extractor(SMALL, RATE, **arguments)


def test_a_bad_turn():
    with pytest.raises(ValueError, match="finite"):
        halfbeam.Extractor(SMALL, RATE).turn(np.nan)


def test_a_misspelt_aim():
    with pytest.raises(TypeError, match="azimut"):
        halfbeam.Extractor(SMALL, RATE, azimut=30)


def test_a_refused_call_changes_nothing():
    mix = simulate(FOUR_MICROPHONES, 3).mix
    extractor = halfbeam.Extractor(SMALL, RATE, **FOUR_MICROPHONES.aim)
    before = extractor.process(mix[span(0, 1)])
    with pytest.raises(ValueError, match="elevation"):
        extractor.steer(azimuth=140, elevation=100)
    with pytest.raises(ValueError, match="shape"):
        extractor.process(mix[:, :3])
    voice = np.concatenate([before, extractor.process(mix[span(1)]), extractor.flush()])
    np.testing.assert_array_equal(voice, usual_voice(FOUR_MICROPHONES, 3))


def test_nothing_follows_a_flush():
    extractor = halfbeam.Extractor(SMALL, RATE)
    extractor.process(np.zeros((1000, 4)))
    extractor.flush()
    assert len(extractor.flush()) == 0
    with pytest.raises(ValueError, match="flushed"):
        extractor.process(np.zeros((1000, 4)))


def test_a_tenth_target_needs_another_to_go():
    extractor = halfbeam.MultiExtractor(SMALL, RATE)
    for name in "abcdfghij":
        extractor.steer(name)
    with pytest.raises(ValueError, match="9 targets"):
        extractor.steer("e")
    extractor.steer("a", azimuth=10)
    extractor.remove("b")
    extractor.steer("e")
    assert set(extractor.targets) == set("acdefghij")


def test_bad_target_names():
    extractor = halfbeam.MultiExtractor(SMALL, RATE)
    with pytest.raises(ValueError, match="microphone"):
        extractor.steer("microphone")
    with pytest.raises(KeyError, match="nobody"):
        extractor.remove("nobody")
