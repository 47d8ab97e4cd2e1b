import numpy as np
import pytest

from halfbeam_service.arrays import Array, load_array
from halfbeam_service.plots.canvas import Canvas, Text
from halfbeam_service.plots.layout import plot_array
from halfbeam_service.plots.text import draw_array
from halfbeam_service.plots.views import ABOVE, FRONT, SIDE


def numbers_drawn(array):
    lines = draw_array(array).replace("azimuth ", "azimuth").splitlines()
    rows = [[int(word) for word in line.split() if word.isdigit()] for line in lines]
    return [row for row in rows if row]


@pytest.mark.parametrize(
    ("view", "viewer"), [(FRONT, (1, 0, 0)), (ABOVE, (0, 0, 1)), (SIDE, (0, -1, 0))]
)
def test_no_view_is_mirrored(view, viewer):
    assert tuple(np.cross(view.rightwards, view.upwards)) == viewer


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("uma-16", [[8, 7, 10, 9], [6, 5, 12, 11], [4, 3, 14, 13], [2, 1, 16, 15]]),
        ("ring:4:0.05", [[1], [2, 4], [3]]),
        ("line:12:0.03", [list(range(12, 0, -1))]),
    ],
)
def test_draws_the_channels_where_the_viewer_sees_them(name, rows):
    assert numbers_drawn(load_array(name).microphones()) == rows


def test_draws_a_solid_array_from_three_sides():
    drawing = draw_array(Array(np.vstack([np.zeros(3), 0.1 * np.eye(3)]), (1, 2, 3, 4)))
    assert all(label in drawing for label in ("1,2", "1,3", "1,4"))


def test_points_to_the_plot_when_labels_would_touch():
    assert "--plot" in draw_array(load_array("line:64:0.01").microphones())


def test_plot_puts_each_number_at_its_microphone():
    plot_array(canvas := Canvas(), load_array("uma-16").microphones(), "uma-16")
    texts = [shape for shape in canvas.shapes if isinstance(shape, Text)]
    places = {text.text: text.at for text in texts if text.colour == "white"}
    (x0, _), (_, y0), *_ = (text.at for text in texts if text.text == "0")
    (x20, _), (_, y20), *_ = (text.at for text in texts if text.text == "20")
    assert x20 > x0 and y20 < y0
    for label, millimetres in {"8": (-63, 63), "16": (21, -63)}.items():
        x, y = places[label]
        assert (20 * (x - x0) / (x20 - x0), 20 * (y - y0) / (y20 - y0)) == pytest.approx(
            millimetres
        )
