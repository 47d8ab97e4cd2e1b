"""The echo canceller beside SpeexDSP and WebRTC's AEC3. docs/echo.md has the results.

python benchmarks/echo.py                   each canceller on one microphone, then the whole engine
python benchmarks/echo.py speed             what references add to the engine's CPU time
python benchmarks/echo.py recording FILE    a microphone and its references, with nobody speaking

A peer that is not installed is left out: SpeexDSP is Debian's libspeexdsp1, and AEC3 comes with
the `echo-bench` extra.
"""

import argparse
import ctypes.util
import importlib.util
import sys
import time
from dataclasses import replace

import checkout  # noqa: F401
import numpy as np
import soundfile
from comparison.tables import print_header, print_row
from scipy.signal import correlate, resample_poly

import halfbeam
from halfbeam.frontend.echo import EchoCanceller
from halfbeam_service import demo
from simulator import scores
from simulator.loudspeaker import Loudspeaker
from simulator.music import random_music
from simulator.scene import Scene, Talker, preset, record
from simulator.signals import RATE

SECONDS = 24
TALKER = Talker(30, 1.2, 15, turns=((4, 14), (18, SECONDS)))
BOTH, PAUSE = slice(5 * RATE, 14 * RATE), slice(15 * RATE, 18 * RATE)
SPEAKER = Talker(200, 0.2, -20, level_db=15, loudspeaker=Loudspeaker(0.005))
MUSIC = replace(SPEAKER, distance=0.35, level_db=12, sound=random_music)
CONDITIONS = {
    "Speech": [SPEAKER],
    "Overdriven": [replace(SPEAKER, loudspeaker=Loudspeaker(0.005, overdrive=0.4))],
    "Two loudspeakers, music": [replace(MUSIC, azimuth=120), replace(MUSIC, azimuth=240)],
    "At 1.5 m, 220 ms late, 100 ppm": [
        replace(SPEAKER, distance=1.5, elevation=0, loudspeaker=Loudspeaker(0.22, 100))
    ],
    "Moved 12 cm while both speak": [
        replace(SPEAKER, distance=0.4, waypoints=((8, 200), (8.3, 217)))
    ],
}
PCM = 2**15
SPEEX_FRAME, SPEEX_TAIL, SPEEX_SET_RATE = 256, 5120, 24
AEC3_FRAME = RATE // 100


def to_pcm(signal, frame):
    """(samples, channels) -> (frames, frame, channels) of 16 bits."""
    padded = np.pad(signal, ((0, -len(signal) % frame), (0, 0)))
    pcm = np.round(PCM * padded).clip(-PCM, PCM - 1).astype(np.int16, order="C")
    return pcm.reshape(-1, frame, signal.shape[1])


def speexdsp(microphone, references):
    library = ctypes.CDLL(ctypes.util.find_library("speexdsp"))
    library.speex_echo_state_init_mc.restype = ctypes.c_void_p
    state = library.speex_echo_state_init_mc(SPEEX_FRAME, SPEEX_TAIL, 1, references.shape[1])
    state = ctypes.c_void_p(state)
    library.speex_echo_ctl(state, SPEEX_SET_RATE, ctypes.byref(ctypes.c_int(RATE)))
    heard, played = to_pcm(microphone, SPEEX_FRAME), to_pcm(references, SPEEX_FRAME)
    out = np.empty_like(heard)
    for frames in zip(heard, played, out, strict=True):
        library.speex_echo_cancellation(state, *(frame.ctypes for frame in frames))
    library.speex_echo_state_destroy(state)
    return out.ravel()[: len(microphone)] / PCM


def aec3(microphone, references):
    from livekit import rtc

    module, out = rtc.AudioProcessingModule(echo_cancellation=True), []
    for pair in zip(to_pcm(microphone, AEC3_FRAME), to_pcm(references, AEC3_FRAME), strict=True):
        heard, played = (rtc.AudioFrame(x.tobytes(), RATE, x.shape[1], AEC3_FRAME) for x in pair)
        module.process_reverse_stream(played)
        module.process_stream(heard)
        out.append(np.array(heard.data))
    return np.concatenate(out)[: len(microphone)] / PCM


def canceller(microphone, references):
    out = np.array(microphone, np.float32)
    played = np.ascontiguousarray(references, np.float32)
    EchoCanceller(1, played.shape[1]).process(out, played, out)
    return out[:, 0]


def cancellers():
    peers = [
        ("SpeexDSP", speexdsp, ctypes.util.find_library("speexdsp")),
        ("AEC3", aec3, importlib.util.find_spec("livekit")),
    ]
    for name in (name for name, _, is_there in peers if not is_there):
        print(f"{name} is not installed, so it is left out.", file=sys.stderr)
    return {name: run for name, run, is_there in peers if is_there} | {"halfbeam": canceller}


def simulate(array, loudspeakers):
    voices = [np.resize(voice, SECONDS * RATE) for voice in demo.speech().values()]
    scene = Scene(preset(array), [TALKER, *loudspeakers], t60=0.4)
    return record(scene, np.array(voices[: len(scene.talkers)]))


def extract(recording, references):
    scene = recording.scene
    extractor = halfbeam.Extractor(scene.positions, RATE, references.shape[1], **scene.aim)
    voice = extractor.process(np.hstack([recording.mix, references]))
    return np.concatenate([voice, extractor.flush()])


def removed_db(microphone, out):
    return 10 * np.log10(np.mean(microphone**2) / (np.mean(out**2) + 1e-20))


def score(out, recording):
    """STOI while both speak, once a canceller's own delay is taken off; and the echo removed."""
    direct = recording.direct[0]
    lags = correlate(out, recording.reverberant[0])[len(direct) - 1 :][: RATE // 50]
    stoi = scores.stoi(np.roll(out, -abs(lags).argmax()), direct, BOTH)
    return f"{stoi:.0f} / {removed_db(recording.mix[PAUSE, 0], out[PAUSE]):.0f}"


def quality():
    systems = cancellers()
    print_header("Loudspeaker", "No canceller", *systems, "Array, no reference", "Array")
    for name, loudspeakers in CONDITIONS.items():
        recording = simulate("respeaker-usb", loudspeakers)
        microphone, references = recording.mix[:, :1], recording.references
        outputs = [microphone[:, 0], *(run(microphone, references) for run in systems.values())]
        outputs += [extract(recording, references[:, :0]), extract(recording, references)]
        print_row(name, *(score(out, recording) for out in outputs))


def speed():
    """The engines take turns, a second each, so that other load falls on all alike."""
    halfbeam.warm_up()
    recording = simulate("uma-16", [SPEAKER, MUSIC])
    scene, counts = recording.scene, (0, 1, 2)
    signals = np.hstack([recording.mix, recording.references])
    signals = resample_poly(signals, 3, 1).astype(np.float32)
    engines = [halfbeam.Extractor(scene.positions, 3 * RATE, n, **scene.aim) for n in counts]
    spent = np.zeros(len(counts))
    for second in np.split(signals, SECONDS):
        for n, engine in zip(counts, engines, strict=True):
            blocks = np.split(second[:, : len(scene.positions) + n].copy(), 50)
            start = time.process_time()
            for block in blocks:
                engine.process(block)
            spent[n] += time.process_time() - start
    print_header("References", "Cores", "Against none")
    for n in counts:
        print_row(n, f"{spent[n] / SECONDS:.3f}", f"{spent[n] / spent[0]:.2f}")


def own_recording(path):
    signals, rate = soundfile.read(path, always_2d=True)
    if signals.shape[1] < 2 or len(signals) < 3 * rate:
        sys.exit(f"{path} must be at least 3 s of a microphone, and then its references")
    signals = resample_poly(signals, RATE, rate)
    print_header("Canceller", "Removed after 2 s, dB")
    for name, run in cancellers().items():
        out = run(signals[:, :1], signals[:, 1:])
        print_row(name, f"{removed_db(signals[2 * RATE :, 0], out[2 * RATE :]):.0f}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command")
    commands.add_parser("speed")
    commands.add_parser("recording").add_argument("file")
    arguments = parser.parse_args()
    if arguments.command == "recording":
        own_recording(arguments.file)
    elif arguments.command == "speed":
        speed()
    else:
        quality()


if __name__ == "__main__":
    main()
