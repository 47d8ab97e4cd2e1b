"""Write the README's pair of sounds: the demo at one microphone, and the woman as extracted live.

Both are the scene's first seconds, so the second includes the time that the engine takes to learn.
They are equally loud, so that neither wins by level. Run it as `python -m tools.make_demo_pair`.
"""

from pathlib import Path

import numpy as np
import soundfile

import halfbeam
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service import demo

OUT = Path(__file__).parent.parent / "docs/audio"
CHANNELS = np.r_[1:9, 57:65]  # grid-8+8
SECONDS = 7.6  # to a pause of the woman's
LEVEL_DBFS = -24


def main():
    recording = demo.mix(CHANNELS.tolist())[: round(SECONDS * demo.SCENE_RATE)]
    extractor = halfbeam.MultiExtractor(demo.positions()[CHANNELS - 1], demo.SCENE_RATE)
    extractor.steer("woman", azimuth=demo.TALKERS["woman"].azimuth)
    parts = extractor.process(recording), extractor.flush()
    OUT.mkdir(exist_ok=True)
    for name, key in {"before": "microphone", "after": "woman"}.items():
        sound = np.concatenate([part[key] for part in parts])
        sound *= 10 ** (LEVEL_DBFS / 20) / sound.std()
        soundfile.write(OUT / f"{name}.mp3", sound, OUTPUT_RATE)


if __name__ == "__main__":
    main()
