"""Saves the input that both processors get: the demo's scene, and a playback with its echo."""

import sys

import numpy as np

from halfbeam_service import demo
from halfbeam_service.arrays import load_array

SECONDS = 6
ECHO_DELAY = 1500  # frames

array = load_array("grid-8+8").fit(64)
sound = demo.mix(array.channels)[: SECONDS * demo.SCENE_RATE]
rng = np.random.default_rng(0)
playback = rng.normal(0, sound.std(), len(sound))
paths = rng.normal(0, 0.1, (len(array.channels), 256)) * np.exp(-np.arange(256) / 64)
echo = [np.convolve(playback, np.pad(path, (ECHO_DELAY, 0)))[: len(sound)] for path in paths]
np.savez(
    sys.argv[1],
    rate=demo.SCENE_RATE,
    positions=array.positions,
    sound=sound,
    with_echo=np.column_stack([sound + np.transpose(echo), playback]).astype(np.float32),
)
