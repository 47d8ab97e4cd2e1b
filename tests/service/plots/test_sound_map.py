from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from halfbeam import Direction, Locator
from halfbeam_service.arrays import load_array
from halfbeam_service.plots.sound_map import plot_sound_map


@pytest.mark.parametrize("array", ["line:4:0.05", "ring:6:0.05", "uma-16"])
def test_no_label_hides_another(array):
    figure = Figure(layout="constrained")
    talkers = [Direction(azimuth, 0.0, 1.0) for azimuth in np.arange(-30.0, 31, 15)]
    plot_sound_map(figure, Locator(load_array(array).positions, 16_000).sound_map(), talkers, "a")
    figure.draw_without_rendering()
    labels = [*figure.axes[0].texts, *figure.legends[0].texts]
    assert labels[-1].get_text() == "5: azimuth 30, elevation 0"
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
