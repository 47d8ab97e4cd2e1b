"""A whole recording in, a voice out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.aim import Aim
from halfbeam.extractor import MultiExtractor
from halfbeam.geometry import check_microphones
from halfbeam.kernels.jit import Floats
from halfbeam.limits import MAX_MICROPHONES, MAX_REFERENCES, OUTPUT_RATE
from halfbeam.offline.alignment import find_offsets, shifted
from halfbeam.offline.blocks import recut
from halfbeam.offline.refiner import Refiner, high_key
from halfbeam.offline.rehearsal import rehearse
from halfbeam.render.full_band import HIGH, FullBand, check_output_rate

NAME = "main"


def extract(
    audio: ArrayLike,
    sample_rate: int,
    positions: ArrayLike | None = None,
    references: int = 0,
    denoise: bool = False,
    output_rate: int = OUTPUT_RATE,
    **aim: Any,
) -> Floats:
    """One voice from a whole recording, as float32 mono that lasts as long. It looks ahead.

    audio (frames, channels) has a column for each microphone, then one for each reference.
    positions (mics, 3) are in metres; without them it works blind. The keywords are the fields of
    `Aim`, and with none it keeps whoever speaks most. Channels from recorders that were started
    apart are brought to the time of the first.
    """
    samples = np.asarray(audio)
    if samples.ndim != 2 or samples.shape[1] > MAX_MICROPHONES + MAX_REFERENCES:
        raise ValueError(
            f"audio must have the shape (frames, channels), not {samples.shape}"
            + "; pass its transpose" * (samples.ndim == 2 and len(samples) < samples.shape[1])
        )
    check_output_rate(output_rate)
    array = check_microphones(samples.shape[1] - references if positions is None else positions)
    engine = MultiExtractor(array, sample_rate, references)
    engine.steer(NAME, **aim)
    engine.process(samples[:0])  # Its message for other columns, or another type, is the clearest.
    samples = shifted(samples, find_offsets(lambda: [samples], sample_rate, array, Aim(**aim)))
    rehearse(engine, NAME, Aim(**aim), lambda: [samples], sample_rate, isinstance(array, int))
    engine.also_denoise([NAME])
    engine.also_high_band([high_key(NAME, denoise)] if output_rate > OUTPUT_RATE else [])
    refiner, blocks = Refiner(engine, denoise), recut([samples], int(sample_rate))
    done = [each for block in blocks for each in refiner.process(engine.process(block))]
    done += refiner.process(engine.flush()) + refiner.flush()
    if output_rate == OUTPUT_RATE:
        return np.concatenate([each[NAME] for each in done])
    band = FullBand(sample_rate)
    parts = [*(band.process(each[NAME], each.get(NAME + HIGH)) for each in done), band.flush()]
    return np.concatenate(parts)[: -(-len(samples) * output_rate // int(sample_rate))]
