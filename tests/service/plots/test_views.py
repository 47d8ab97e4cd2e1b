import numpy as np
import pytest
from matplotlib.figure import Figure

from halfbeam import Direction, SoundMap
from halfbeam_service.arrays import Array, load_array
from halfbeam_service.plots.layout import plot_array
from halfbeam_service.plots.sound_map import plot_sound_map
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
    figure = Figure()
    plot_array(figure, load_array("uma-16").microphones(), "uma-16")
    places = {text.get_text().strip(): text.get_position() for text in figure.axes[0].texts}
    assert places["8"] == pytest.approx((-63, 63))
    assert places["16"] == pytest.approx((21, -63))


def test_sound_map_is_brightest_at_its_peak():
    azimuths, elevations = np.reshape(
        np.meshgrid(range(-170, 181, 10), [0, 30, 45, 60, 80]), (2, -1)
    )
    strengths = np.exp(-((azimuths + 130) ** 2 + (elevations - 30) ** 2) / 200)
    figure = Figure()
    plot_sound_map(figure, SoundMap(azimuths, elevations, strengths), [Direction(230, 30, 1)], "a")
    image = figure.axes[0].images[0].get_array()
    assert not image.mask[90:].any()
    row, column = np.unravel_index(image.argmax(), image.shape)
    assert (column - 180, row - 90) == pytest.approx((-130, 30), abs=2)
    assert figure.axes[0].texts[0].xy == (-130, 30)
