import numpy as np

from halfbeam.render.mixer import mix
from reference import audio
from tests.support.lanes import assert_near


def test_the_loudest_filter_and_those_with_a_floor_get_through(rng):
    voices = (np.c_[[1, 0.1, 0.1, 5]] * rng.standard_normal((4, 2000))).astype(np.float32)
    floors, contends = np.array([0, 0, 1, 0.0]), np.array([1, 1, 1, 0.0])
    out, state = np.zeros(2000, np.float32), np.zeros((3, 4))
    for part in slice(0, 700), slice(700, None):
        mix(voices[:, part].copy(), floors, contends, state, out[part])
    assert_near(out, audio.mix(voices, floors, contends))
    assert_near(out[1000:], (voices[0] + voices[2])[1000:], 1e-3)
