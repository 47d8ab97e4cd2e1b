"""Four people take turns round a table, and nobody aims."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment

import halfbeam
from simulator import noises
from simulator.scene import Scene, Talker, preset, record
from simulator.scores import stoi
from simulator.signals import RATE, add_at

from .systems import run

PEOPLE = [Talker(20, 1.2, 15), Talker(110, 1.0, 15), Talker(185, 1.5, 15, -4), Talker(290, 1.2, 15)]
SCENE = Scene(preset("ring:8:0.05"), [*PEOPLE, Talker(240, 2, level_db=-5, sound=noises.fan)], 0.4)
ORDER = [0, 1, 2, 0, 3, 2, 1, 3]  # Each speaks twice.
GAPS = [0.4, -0.8, 0.3, -0.5, 0.6, -1.0, 0.2, 0.5]  # seconds after each turn
WHOLE = slice(None)


def hold_meeting(voices):
    """The recording, and the samples at which each person is speaking."""
    halves = [_halve(voice) for voice in voices]
    dry = np.zeros((len(SCENE.talkers), sum(map(len, voices)) + RATE))
    turns, now = [[] for _ in PEOPLE], RATE // 2
    for person, gap in zip(ORDER, GAPS, strict=True):
        said = halves[person].pop(0)
        add_at(dry[person], now, said)
        turns[person] += range(now, now + len(said))
        now += len(said) + round(gap * RATE)
    return record(SCENE, dry), turns


def _halve(voice):
    """Cut at the quietest moment of the middle third."""
    third = len(voice) // 3
    loudness = uniform_filter1d(voice**2, RATE // 5)
    return np.split(voice, [third + loudness[third:-third].argmin()])


def everyone(recording):
    """Each talker's stream in one live pass, (streams, samples)."""
    engine = halfbeam.MultiExtractor(recording.scene.positions, RATE)
    engine.keep_everyone()
    blocks = engine.process(recording.mix), engine.flush()
    streams = [
        np.concatenate([block[name] for block in blocks if name in block]) for name in blocks[-1]
    ]
    return [np.pad(stream, (len(recording.mix) - len(stream), 0)) for stream in streams]


def listen(recording, turns):
    """For each system: how many streams it gave, and each person's turns as heard in them."""
    single = {
        "One microphone": recording.mix[:, 0],
        "`--anyone`": run(recording, anyone=True),
        "`--anyone --denoise`": run(recording, anyone=True, denoise=True),
    }
    heard = {name: (1, [voice[turn] for turn in turns]) for name, voice in single.items()}
    found = everyone(recording)
    # No stream serves two people. One who is left without gets silence.
    streams = found + [np.zeros(len(recording.mix))] * (len(turns) - len(found))
    fits = [
        [stoi(stream[turn], direct[turn], WHOLE) for stream in streams]
        for turn, direct in zip(turns, recording.direct, strict=False)
    ]
    _, chosen = linear_sum_assignment(fits, maximize=True)
    own = [streams[number][turn] for number, turn in zip(chosen, turns, strict=True)]
    return heard | {"`--everyone`": (len(found), own)}
