from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from halfbeam import Direction, Locator, SoundMap
from halfbeam_service.arrays import load_array
from halfbeam_service.plots.canvas import CHARACTER_WIDTH, Canvas, Picture, Text
from halfbeam_service.plots.sound_map import plot_sound_map


@pytest.mark.parametrize("array", ["line:4:0.05", "ring:6:0.05", "uma-16"])
def test_no_text_hides_another_or_leaves_the_page(array):
    talkers = [Direction(azimuth, 0.0, 1.0) for azimuth in np.arange(-30.0, 31, 15)]
    sound_map = Locator(load_array(array).positions, 16_000).sound_map()
    plot_sound_map(canvas := Canvas(), sound_map, talkers, "<a&\x01>")
    written = {element.text for element in ElementTree.fromstring(canvas.svg())}
    assert {"5: azimuth 30, elevation 0", "Where the sound in <a&?> comes from"} <= written
    boxes = []
    for text in (shape for shape in canvas.shapes if isinstance(shape, Text)):
        reach = np.roll([CHARACTER_WIDTH * len(text.text), 1], text.degrees // 90) * text.size / 2
        boxes.append((text.at - reach, text.at + reach))
    assert all(min(low) >= 0 and all(high <= canvas.size) for low, high in boxes)
    assert all(any(a[1] <= b[0]) or any(b[1] <= a[0]) for a, b in combinations(boxes, 2))


def test_the_map_is_brightest_under_its_talker():
    grid = np.meshgrid(range(-170, 181, 10), [0, 30, 45, 60, 80])
    azimuths, elevations = np.reshape(grid, (2, -1))
    strengths = np.exp(-((azimuths + 130) ** 2 + (elevations - 30) ** 2) / 200)
    sound_map = SoundMap(azimuths, elevations, strengths)
    plot_sound_map(canvas := Canvas(), sound_map, [Direction(230, 30, 1)], "a")
    sky = next(shape for shape in canvas.shapes if isinstance(shape, Picture))
    light = np.sum(sky.pixels, axis=2)
    row, column = np.unravel_index(light.argmax(), light.shape)
    assert (180 - column, 90 - row) == pytest.approx((-130, 30), abs=2)
    *_, (x, y) = (each.at for each in canvas.shapes if getattr(each, "text", "") == "1")
    box = sky.box
    shares = (x - box.left) / (box.right - box.left), (y - box.top) / (box.bottom - box.top)
    assert shares == pytest.approx((column / 360, row / 90), abs=0.02)
