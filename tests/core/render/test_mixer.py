import numpy as np

from halfbeam.render import mixer
from reference import audio
from tests.support.lanes import assert_near

OFF, BY_LEVEL, ON = (0, 0), (0, 1), (1, 1)


def mix(voices, *gains):
    """Checked against NumPy on the way."""
    voices = np.array(voices, np.float32)
    out, state, sums = np.zeros_like(voices[0]), np.zeros((len(voices), 5)), np.zeros(3)
    state[:, :2] = gains
    for part in slice(0, 700), slice(700, None):
        mixer.mix(voices[:, part].copy(), state, sums, out[part], np.zeros((0, 1), np.float32))
    assert_near(out, audio.mix(voices, *np.array(gains).T))
    return out


def test_the_loudest_filter_and_those_that_are_on_get_through(rng):
    voices = np.c_[[1, 1, 0.1, 0.01, 5]] * rng.standard_normal((5, 4000))
    out = mix(voices, OFF, BY_LEVEL, BY_LEVEL, ON, OFF)
    assert_near(out[3000:], (voices[1] + voices[3])[3000:], 1e-2)


def test_a_voice_in_two_filters_is_no_louder_than_in_one(rng):
    voice = rng.standard_normal(4000)
    assert_near(mix([voice] * 3, BY_LEVEL, ON, ON)[3000:], voice[3000:], 1e-2)


def test_the_safe_path_opens_for_a_new_sound_that_no_filter_has(rng):
    safe, known = rng.standard_normal((2, 32000)) * [[0.01], [0.003]]
    safe[30000:] *= 30
    out = mix([safe, known], BY_LEVEL, BY_LEVEL)
    assert_near(out[28000:30000], known[28000:30000], 1e-2)
    assert_near(out[30400:], safe[30400:], 0.1)
