"""Input for tests that care where the samples go, and not how they sound."""

import numpy as np


def noise_frames(frames, channels=4, seed=0):
    """One source that reaches all the microphones at once, over each one's own hiss."""
    random = np.random.default_rng(seed)
    mixture = random.normal(0, 0.03, (frames, 1)) + random.normal(0, 0.003, (frames, channels))
    return mixture.astype(np.float32)
