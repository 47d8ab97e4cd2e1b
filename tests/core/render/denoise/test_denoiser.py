import pickle

import numpy as np
import pytest

from halfbeam import weights
from halfbeam.geometry import spread
from halfbeam.render.denoise import DELAY, Denoiser, frames
from halfbeam.render.denoise.frames import BANDS, FRAME, HOP
from halfbeam_service.demo import speech
from reference import denoise as reference

RATE = 16000
LENGTH = 6 * RATE


def arriving(sound, delays):
    return np.stack([np.roll(sound, delay) for delay in delays], axis=1)


def scene(rival=0.0, noise=0.0, mics=4):
    """The talker, an extracted voice that keeps a third of the rest, and the microphones."""
    rng = np.random.default_rng(0)
    talker, other = (0.02 * x[:LENGTH] / x[:LENGTH].std() for x in list(speech().values())[:2])
    hiss = rng.normal(0, 0.02 * noise + 2e-5, (LENGTH, mics + 1))
    microphones = arriving(talker, range(mics)) + hiss[:, 1:]
    microphones += rival * arriving(other, range(0, -2 * mics, -2))
    voice = talker + (rival * other + hiss[:, 0]) / 3
    return talker, voice.astype(np.float32), np.ascontiguousarray(microphones, np.float32)


def run(voice, microphones, stage=None, in_use=None, presence=1.0):
    mics, out = microphones.shape[1], np.full_like(voice, np.nan)
    in_use = np.ones(mics, np.float32) if in_use is None else in_use
    (stage or Denoiser(mics)).process(voice, microphones, in_use, presence, out)
    return out


def snr(heard, wanted):
    return 10 * np.log10(np.sum(wanted**2) / np.sum((heard - wanted) ** 2))


def test_matches_the_reference_through_silence_and_with_a_dead_channel():
    _, voice, microphones = (x[: 2 * RATE] for x in scene(rival=1, noise=0.1))
    voice[:900] = microphones[:900] = voice[9000:12000] = microphones[9000:12000] = 0
    microphones[:, 2] = 0
    presence = np.repeat([0, 1, 0.5, 1], len(voice) // HOP // 4)
    stage, out = Denoiser(4), np.empty_like(voice)
    for t, present in enumerate(presence):
        hop = slice(t * HOP, (t + 1) * HOP)
        stage.process(voice[hop], microphones[hop], np.ones(4, np.float32), present, out[hop])
    expected = reference.denoise(
        weights.load("denoiser"), voice.astype(float), microphones, presence
    )
    assert snr(out[DELAY:], expected[:-HOP]) > 50


def test_gains_of_one_change_nothing(rng):
    sound = rng.normal(size=(1, 20 * HOP))
    spectra = reference.transform(np.pad(sound, ((0, 0), (FRAME - HOP, 0))))
    assert np.allclose(
        reference.synthesise(spectra, np.ones((1, 20, BANDS))), sound[:, :-HOP], atol=1e-5
    )
    assert (frames.WIDTHS > 0.9).all()


def test_does_not_depend_on_the_cuts_and_works_in_place(rng):
    _, voice, microphones = (x[:RATE] for x in scene(rival=1, mics=7))
    whole, stage = run(voice, microphones), Denoiser(7)
    cuts = np.sort(rng.integers(RATE, size=400))
    for part, heard in zip(np.split(voice, cuts), np.split(microphones, cuts), strict=True):
        stage.process(part, heard, np.ones(7, np.float32), 1, part)
    assert np.array_equal(voice, whole)


@pytest.mark.parametrize("level", [1e-3, 1e4])
def test_does_not_depend_on_the_level(level):
    _, voice, microphones = scene(rival=1, noise=0.1)
    assert snr(run(level * voice, level * microphones) / level, run(voice, microphones)) > 50


@pytest.mark.parametrize("mics", [2, 4, 16])
def test_a_lone_talker_is_delayed_and_little_changed(mics):
    talker, voice, microphones = scene(mics=mics)
    assert snr(run(voice, microphones)[DELAY:], talker[:-DELAY]) > 15


@pytest.mark.parametrize(
    ("trouble", "least"), [({"rival": 1, "noise": 0.03}, 0.5), ({"noise": 1}, 4)]
)
def test_takes_out_a_rival_or_noise(trouble, least):
    talker, voice, microphones = scene(**trouble)
    assert snr(run(voice, microphones)[DELAY:], talker[:-DELAY]) > snr(voice, talker) + least


def test_the_first_word_after_a_pause_is_whole_before_it_is_detected():
    talker, voice, microphones = scene(noise=0.1)
    start = 4 * RATE + np.argmax(abs(talker[4 * RATE :]) > 0.05)
    pause, word = slice(2 * RATE, start), slice(start, start + RATE // 20)
    voice[pause] -= talker[pause]
    microphones[pause] -= arriving(talker, range(4))[pause]
    stage, out = Denoiser(4), np.empty_like(voice)
    for span, presence in (slice(pause.start), 1), (slice(pause.start, None), 0):
        stage.process(voice[span], microphones[span], np.ones(4, np.float32), presence, out[span])
    assert out[DELAY:][word].std() > 0.8 * talker[word].std()


@pytest.mark.parametrize("presence", [0, 1])
def test_a_talker_who_was_not_found_keeps_their_level_from_the_first_word(presence):
    talker, _, microphones = scene(noise=0.3)
    start = RATE + np.argmax(abs(talker[RATE:]) > 0.05)
    microphones[:start] -= arriving(talker, range(4))[:start]
    out = run(microphones[:, 0].copy(), microphones, presence=presence)[DELAY:]
    for span in slice(start, start + RATE // 4), slice(start, len(out)):
        assert out[span] @ talker[span] > 0.8 * talker[span] @ talker[span]


def test_a_pickled_copy_goes_on_to_the_same_samples():
    _, voice, microphones = (x[:RATE] for x in scene(rival=1, noise=0.1))
    stage = Denoiser(4)
    run(voice[:7001], microphones[:7001], stage)
    stored = pickle.dumps(stage)
    rest = voice[7001:], microphones[7001:]
    assert np.array_equal(run(*rest, pickle.loads(stored)), run(*rest, stage))
    assert len(stored) < 300_000  # The weights, which all share, are not in it.


def test_a_very_quiet_start_is_soon_forgotten():
    _, voice, microphones = scene(rival=1, noise=0.1)
    usual = run(voice, microphones)
    voice[: RATE // 2] *= 1e-4
    microphones[: RATE // 2] *= 1e-4
    assert snr(run(voice, microphones)[-RATE:], usual[-RATE:]) > 25


def test_unused_channels_are_not_heard(rng):
    _, voice, microphones = (x[:RATE] for x in scene(rival=1, mics=5))
    expected = run(voice, microphones[:, 1:].copy())
    microphones[:, 0] = rng.normal(size=RATE)
    assert np.array_equal(run(voice, microphones, in_use=np.float32([0, 1, 1, 1, 1])), expected)


@pytest.mark.parametrize(
    ("in_use", "expected"),
    [([1, 1], [0, 0, 1, 1]), ([0, 1, 0], [1] * 4), ([1] * 16, [0, 5, 10, 15])],
)
def test_microphones_are_chosen_evenly(in_use, expected):
    assert spread(np.flatnonzero(in_use), 4).tolist() == expected


def test_with_no_microphone_in_use_it_goes_on():
    sound = np.random.default_rng(0).normal(size=(RATE, 2)).astype("f4")
    assert np.isfinite(run(sound[:, 0].copy(), sound, in_use=np.zeros(2, "f4"))).all()


@pytest.mark.parametrize("odd", ["same", "no microphones", "no voice", "up", "down"])
def test_odd_input_is_never_made_louder(odd):
    _, voice, microphones = scene(rival=1)
    half = slice(LENGTH // 2, None)
    if odd == "same":
        microphones[:] = voice[:, None]
    voice[half] *= {"no voice": 0, "up": 100, "down": 0.01}.get(odd, 1)
    microphones[half] *= {"no microphones": 0, "up": 100, "down": 0.01}.get(odd, 1)
    assert run(voice, microphones)[-RATE:].std() <= 1.05 * voice[-RATE - DELAY : -DELAY].std()


def test_rewinding_leaves_no_sound_behind():
    _, voice, microphones = scene()
    stage = Denoiser(4)
    run(voice[:20001], microphones[:20001], stage)
    stage.rewind()
    assert not run(0 * voice[:999], 0 * microphones[:999], stage).any()


def test_training_runs_the_same_network(rng):
    torch = pytest.importorskip("torch", reason="training needs the `train` extra")
    from tools.training.denoiser import model

    layers = weights.load("denoiser")
    signals, presence = rng.normal(size=(5, FRAME + 29 * HOP)), rng.random((1, 30))
    described = reference.describe(signals, presence[0])[None]
    gains = reference.network(layers, described)
    trained = model.denoise(
        {name: torch.tensor(layer) for name, layer in layers.items()},
        *(torch.tensor(x, dtype=torch.float32) for x in (signals[:1], described)),
    )
    assert snr(trained.numpy(), reference.synthesise(reference.transform(signals[:1]), gains)) > 60
