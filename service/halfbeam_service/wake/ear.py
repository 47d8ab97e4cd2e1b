"""The detectors on one stream."""

import ctypes
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.stream.items import Samples
from halfbeam_service.wake.models import Word
from halfbeam_service.wire import pcm

STEP_BYTES = 320  # 10 ms, for which the front end gives one row of features
FEATURES = 40


class Detector:
    """`MicroWakeWord.process_streaming_prob` for many rows at once, at a third of its cost."""

    def __init__(self, word: Word) -> None:
        self.name, model = word.name, word.model()
        self._model = model
        self.threshold = model.probability_cutoff
        self._rows = b""
        self._output = (ctypes.c_int8 if model.output_dtype == np.int8 else ctypes.c_uint8)()
        self._recent: deque[int] = deque(maxlen=model.sliding_window_size)

    def chance(self, features: NDArray[np.float64]) -> float:
        """(rows, FEATURES) -> the highest chance of the word, as a mean over the model's window."""
        model, lib, recent = self._model, self._model.lib, self._recent
        quantised = np.round(features / model.input_scale + model.input_zero_point)
        rows, size = (
            self._rows + quantised.astype(model.input_dtype).tobytes(),
            FEATURES * model.stride,
        )
        whole, highest = len(rows) - len(rows) % size, float(model.output_zero_point)
        for start in range(0, whole, size):
            lib.TfLiteTensorCopyFromBuffer(model.input_tensor, rows[start : start + size], size)
            lib.TfLiteInterpreterInvoke(model.interpreter)
            lib.TfLiteTensorCopyToBuffer(model.output_tensor, ctypes.byref(self._output), 1)
            recent.append(self._output.value)
            if len(recent) == recent.maxlen:
                highest = max(highest, sum(recent) / len(recent))
        self._rows = rows[whole:]
        return float((highest - model.output_zero_point) * model.output_scale)


class Ear:
    def __init__(self, words: Sequence[Word], strictness: float = 1.0) -> None:
        """`strictness` scales each model's own threshold."""
        from pymicro_features import MicroFrontend

        self._frontend = MicroFrontend()
        self._pcm = b""
        self._detectors = [Detector(word) for word in words]
        self._strictness = strictness

    def hear(self, sound: Samples) -> str | None:
        """Take the next samples, at 16 kHz. A word is returned for some calls after its end."""
        features = self.features(sound)
        heard = [
            each.name
            for each in self._detectors
            if each.chance(features) > self._strictness * each.threshold
        ]
        return heard[0] if heard else None

    def features(self, sound: Samples) -> NDArray[np.float64]:
        """(rows, FEATURES)"""
        data, start, values = self._pcm + pcm.encode(sound, "pcm_s16le"), 0, []
        while start + STEP_BYTES <= len(data):
            result = self._frontend.process_samples(data[start : start + STEP_BYTES])
            start += 2 * result.samples_read
            values += result.features
        self._pcm = data[start:]
        return np.array(values, float).reshape(-1, FEATURES)
