"""The scene as a recording in memory, for the replay source."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.demo.scene import ALL_CHANNELS, FULL_SCALE, SCENE_RATE, mix_16_bit


class SceneReader:
    """Has all 64 channels, so that they keep their numbers, but only those in use carry sound.

    They are mixed on a thread while the service starts. The first read waits for that.
    """

    sample_rate = SCENE_RATE
    channels = len(ALL_CHANNELS)

    def __init__(self, in_use: Sequence[int], conversation: bool = False) -> None:
        self._columns = [channel - 1 for channel in in_use]
        self._position = 0
        mixer = ThreadPoolExecutor(1, "mixing")
        self._mix = mixer.submit(mix_16_bit, in_use, conversation)
        mixer.shutdown(wait=False)

    def read(self, frames: int) -> NDArray[np.float32]:
        sound = self._mix.result()[self._position : self._position + frames]
        self._position += len(sound)
        block = np.zeros((len(sound), self.channels), np.float32)
        block[:, self._columns] = sound / np.float32(FULL_SCALE)
        return block

    def rewind(self) -> None:
        self._position = 0
