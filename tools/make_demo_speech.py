# /// script
# requires-python = ">=3.11"
# dependencies = ["huggingface_hub", "numpy", "piper-tts>=1.3", "scipy", "soundfile"]
# ///
"""Speak the demo's transcripts with Piper, and write each as a FLAC file beside its text.

Run it in an environment of its own, with the dependencies above. It downloads the three voices.
Piper draws random numbers, so each run speaks a little differently.
"""

from pathlib import Path

import numpy as np
import soundfile
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig
from scipy.signal import resample_poly

MATERIAL = Path(__file__).parent.parent / "service/halfbeam_service/demo/material"
VOICES = {
    "woman": "en/en_GB/cori/high/en_GB-cori-high",
    "man": "en/en_US/john/medium/en_US-john-medium",
    "second_woman": "en/en_US/ljspeech/medium/en_US-ljspeech-medium",
}
RATE = 16_000
SECONDS = 24
PAUSE_SECONDS = 0.45
LEVEL_DBFS = -24


def load_voice(name):
    model = hf_hub_download("rhasspy/piper-voices", f"{name}.onnx")
    return PiperVoice.load(model, hf_hub_download("rhasspy/piper-voices", f"{name}.onnx.json"))


def speak(voice, sentence, slowness):
    config = SynthesisConfig(length_scale=slowness, normalize_audio=False)
    sound = np.concatenate([part.audio_float_array for part in voice.synthesize(sentence, config)])
    sound = resample_poly(sound, RATE, voice.config.sample_rate)
    fade = np.linspace(0, 1, RATE // 200)
    sound[: len(fade)] *= fade
    sound[-len(fade) :] *= fade[::-1]
    return sound


def fill_loop(voice, sentences):
    """Speak at the pace that fills SECONDS, with an equal pause after each sentence."""
    usual = sum(len(speak(voice, sentence, 1.0)) for sentence in sentences) / RATE
    slowness = float(np.clip((SECONDS - PAUSE_SECONDS * len(sentences)) / usual, 0.9, 1.15))
    sounds = [speak(voice, sentence, slowness) for sentence in sentences]
    pause = (SECONDS * RATE - sum(map(len, sounds))) // len(sounds)
    if pause < 0:
        raise SystemExit(f"The text does not fit in {SECONDS} s. Shorten it.")
    print(f"  {slowness:.2f} times the usual length, pauses of {pause / RATE:.2f} s")
    loop = np.concatenate([np.pad(sound, (0, pause)) for sound in sounds])
    return np.pad(loop, (0, SECONDS * RATE - len(loop)))


def main():
    for talker, name in VOICES.items():
        print(talker)
        sentences = (MATERIAL / f"{talker}.txt").read_text(encoding="utf-8").splitlines()
        loop = fill_loop(load_voice(name), sentences)
        loop *= min(10 ** (LEVEL_DBFS / 20) / loop.std(), 0.95 / np.abs(loop).max())
        soundfile.write(MATERIAL / f"{talker}.flac", loop, RATE, "PCM_16", compression_level=1.0)


if __name__ == "__main__":
    main()
