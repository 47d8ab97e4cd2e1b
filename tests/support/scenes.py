"""Simulated recordings of the project's speech, and ways to run the core on them."""

import functools

import numpy as np

import halfbeam
from halfbeam_service import demo
from simulator.scene import Scene, Talker, preset, record
from simulator.signals import RATE

DENSE, SQUARE, SMALL = preset("grid-8+8"), preset("uma-16"), preset("respeaker-usb")
RING, LINE = preset("ring:8:0.05"), preset("line:6:0.04")

PAPER = Scene(DENSE, [Talker(40, 0.7), Talker(-40, 0.7)], t60=0.5)
TABLE = Scene(RING, [Talker(30, elevation=15), Talker(150, elevation=15)])
FOUR_MICROPHONES = Scene(SMALL, [Talker(30, elevation=20), Talker(140, elevation=20)])

STEP_SECONDS = 0.1


def _voice(number, samples):
    """A voice that is used again starts elsewhere."""
    voices = list(demo.speech().values())
    again, which = (0, number) if number < 3 else (number // 3, (number + 1) % 3)
    return np.resize(np.roll(voices[which], 12 * RATE // again if again else 0), samples)


@functools.cache
def simulate(scene, seconds):
    """The talkers are a woman, a man and a second woman, then those again. Tests share it."""
    voices = [_voice(number, round(seconds * RATE)) for number in range(len(scene.talkers))]
    recording = record(scene, np.array(voices), bystanders=list(demo.speech().values()))
    recording.mix.flags.writeable = False
    return recording


def span(start, stop=None):
    """The samples at 16 kHz between two times in seconds."""
    return slice(round(start * RATE), None if stop is None else round(stop * RATE))


def extract(scene, mix, rate=RATE):
    """The whole voice of the scene's target, (samples,)."""
    extractor = halfbeam.Extractor(scene.positions, rate, **scene.aim)
    return np.concatenate([extractor.process(mix), extractor.flush()])


@functools.cache
def usual_voice(scene, seconds):
    """What is extracted when nothing goes wrong."""
    return extract(scene, simulate(scene, seconds).mix)


def steps(mix):
    """Blocks of a tenth of a second."""
    size = round(STEP_SECONDS * RATE)
    return [mix[start : start + size] for start in range(0, len(mix), size)]


def step_span(start, stop=None):
    """The steps that end after one time in seconds, and no later than another."""
    return slice(round(start / STEP_SECONDS), None if stop is None else round(stop / STEP_SECONDS))


def watch(extractor, mix, read):
    """The whole voice, and what `read(extractor)` gave after each step."""
    voice, readings = [], []
    for block in steps(mix):
        voice.append(extractor.process(block))
        readings.append(read(extractor))
    return np.concatenate([*voice, extractor.flush()]), np.array(readings)


def degrees_apart(a, b):
    return abs((np.subtract(a, b) + 180) % 360 - 180)


def decibels(signal, reference):
    """The level of one signal over that of another."""
    return 10 * np.log10(np.mean(np.square(signal)) / np.mean(np.square(reference)) + 1e-30)
