import subprocess
import sys

PROGRAM = """
import numpy as np
from numba.core import event

import halfbeam

halfbeam.warm_up()
sound = np.random.default_rng(0).normal(0, 0.01, (70_000, 1)).repeat(5, axis=1).astype("f4")
sound[30_000:, 2] = 0
sound.flags.writeable = False
positions = np.random.default_rng(0).uniform(0, 0.1, (5, 3))
with event.install_recorder("numba:compiler_lock") as compilations:
    engine = halfbeam.MultiExtractor(positions, 44_100, output_rate=48_000)
    engine.steer("aimed", azimuth=10, distance=1)
    engine.steer("found")
    for block in np.array_split(np.asfortranarray(sound), 50):
        engine.process(block)
    engine.sound_map(), engine.flush()
    near = sound[:, :3] + np.random.default_rng(1).normal(0, 0.002, (len(sound), 3))
    halfbeam.Extractor(3, 16_000).process(near)
    halfbeam.Locator(positions, 8_000).process(sound)
print(len(compilations.buffer))
"""


def test_nothing_is_compiled_after_warming_up():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout.strip() == "0", done.stderr
