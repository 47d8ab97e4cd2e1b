import numpy as np

from halfbeam import MultiExtractor
from halfbeam.outputs import HEARD


def test_the_engine_gives_its_microphones_in_time_with_the_voices():
    audio = np.random.default_rng(0).normal(0, 0.1, (8000, 2))
    engine = MultiExtractor([[0, 0, 0], [0, 0.05, 0]], 16_000)
    engine._also_give_heard()
    given = [*map(engine.process, np.array_split(audio, 7)), engine.flush()]
    heard = np.concatenate([each[HEARD] for each in given])
    assert heard.shape == audio.shape
    assert np.std((heard - audio)[2000:]) < 0.01  # but for the DC that is removed
