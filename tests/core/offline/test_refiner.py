import numpy as np

from halfbeam import MultiExtractor
from halfbeam.offline import refiner
from halfbeam.outputs import HEARD


def test_the_engine_gives_its_microphones_in_time_with_the_voices():
    audio = np.random.default_rng(0).normal(0, 0.1, (8000, 2))
    engine = MultiExtractor([[0, 0, 0], [0, 0.05, 0]], 16_000)
    engine._also_give_heard()
    given = [*map(engine.process, np.array_split(audio, 7)), engine.flush()]
    heard = np.concatenate([each[HEARD] for each in given])
    assert heard.shape == audio.shape
    assert np.std((heard - audio)[2000:]) < 0.01  # but for the DC that is removed


def test_the_refiner_holds_a_window_and_a_half_at_most(rng, monkeypatch):
    monkeypatch.setattr(refiner, "WINDOW", 32_000)
    engine = MultiExtractor([[0, 0, 0], [0, 0.05, 0]], 16_000)
    engine.steer("main", azimuth=0)
    engine.also_denoise(["main"])
    refining, held = refiner.Refiner(engine, denoise=False), 0
    for block in rng.normal(0, 0.1, (14, 8000, 2)):
        held += 1 - len(refining.process(engine.process(block)))
        assert held <= 7
    assert len(refining.flush()) == held
