"""Saves what the public API makes of a scene. It needs only the core."""

import platform
import sys

import numpy as np

import halfbeam

FEW = [0, 7, 8, 15]  # the corners


def voice(sound, positions, rate, **options):
    extractor = halfbeam.Extractor(positions, rate, **options)
    blocks = [extractor.process(block) for block in np.array_split(sound, 60)]
    return np.concatenate([*blocks, extractor.flush()])


def outputs(sound, with_echo, positions, rate):
    yield "16 microphones, aimed", voice(sound, positions, rate, azimuth=40)
    few, corners = sound[:, FEW], positions[FEW]
    yield "4 microphones, no aim", voice(few, corners, rate)
    yield "4 microphones, anyone", voice(few, corners, rate, anyone=True)
    yield "4 microphones, denoised", voice(few, corners, rate, azimuth=40, denoise=True)
    echo = with_echo[:, [*FEW, -1]]
    yield "4 microphones and a reference", voice(echo, corners, rate, azimuth=40, references=1)
    locator = halfbeam.Locator(positions, rate)
    locator.process(sound)
    yield "sound map", locator.sound_map().strengths


scene = np.load(sys.argv[1])
results = {}
for name, output in outputs(
    scene["sound"], scene["with_echo"], scene["positions"], int(scene["rate"])
):
    print(f"{platform.machine()}: {name}", flush=True)
    results[name] = output
np.savez(sys.argv[2], **results)
