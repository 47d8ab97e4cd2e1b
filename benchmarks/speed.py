"""Time the whole process and the engine, and print Markdown tables.

Needs the `bench` extra, Linux and an otherwise idle machine. docs/benchmarks.md explains the method
and holds the results.
"""

import argparse
import contextlib
import functools
import pickle
import subprocess
import sys
import time
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from comparison import overiva
from comparison.tables import print_header, print_row
from loopback import CHANNELS, environment_of
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

from halfbeam_service import demo
from simulator.loudspeaker import Loudspeaker
from simulator.music import random_music
from simulator.scene import Scene, Talker, preset, record
from simulator.signals import RATE

HERE = Path(__file__).resolve().parent
ARRAYS = {4: "respeaker-usb", 8: "ring:8:0.05", 16: "grid-8+8", 32: "grid:4x8:0.03", 64: "grid-8x8"}
CORNERS = [1, 8, 57, 64]
AZIMUTHS = [40, -40, 0, 70]
MUSIC = Talker(180, 0.2, level_db=10, sound=random_music, loudspeaker=Loudspeaker(latency=0.05))
SECONDS = 12
RUNS = 3


@contextlib.contextmanager
def version(commit=None):
    """A function that calls `timing.py`'s functions on that commit, or on what is installed."""
    with environment_of(commit) if commit else contextlib.nullcontext() as environment:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(
            [sys.executable, HERE / "timing.py"], env=environment, **pipes
        ) as run:

            def call(name, **arguments):
                pickle.dump((name, arguments), run.stdin)
                run.stdin.flush()
                return pickle.load(run.stdout)

            yield call


@functools.cache
def recording(channels, talkers=2, music=False):
    """All talk at once. With music, its reference is the last column."""
    sources = [Talker(azimuth) for azimuth in AZIMUTHS[:talkers]] + [MUSIC] * music
    speech = list(demo.speech().values())
    voices = [np.roll(speech[n % 3], n // 3 * SECONDS * RATE) for n in range(len(sources))]
    made = record(Scene(preset(ARRAYS[channels]), sources), np.array(voices)[:, : SECONDS * RATE])
    return np.hstack([made.mix, made.references])


def time_calls(versions, channels, mix=None, targets=1, rate=RATE, **options):
    """For each version, each call's least time in a few runs, which they take in turn."""
    mix = recording(channels) if mix is None else np.ascontiguousarray(mix, np.float32)
    case = {"positions": preset(ARRAYS[channels]), "mix": mix, "azimuths": AZIMUTHS[:targets]}
    runs = [
        [call("call_seconds", **case, rate=rate, **options) for call in versions.values()]
        for _ in range(RUNS)
    ]
    return [None if each[0] is None else np.min(each, axis=0) for each in zip(*runs, strict=True)]


def per_cent(times):
    return [None if each is None else 100 * each.sum() / SECONDS for each in times]


def print_titles(title, versions):
    print_header(title, *versions, *["Ratio"] * (len(versions) - 1))


def print_figures(name, figures, digits=1):
    ours, *earlier = figures
    cells = ["–" if figure is None else f"{figure:.{digits}f}" for figure in figures]
    print_row(name, *cells, *(f"{ours / figure:.2f}" if figure else "–" for figure in earlier))


def process(versions):
    print_titles("Whole process", versions)
    for channels, rate in (CORNERS, 16_000), (CHANNELS, 48_000):
        case = {"channels": channels, "rate": rate}
        runs = [[call("whole_process", **case) for call in versions.values()] for _ in range(RUNS)]
        cores, memory = np.median(runs, axis=0).T
        name = f"{len(channels)} channels at {rate // 1000} kHz"
        print_figures(f"{name}, % of a core", 100 * cores)
        print_figures(f"{name}, peak resident MB", memory, digits=0)


def start(versions):
    seconds, memory = np.transpose([call("first_start") for call in versions.values()])
    print_titles("With nothing compiled", versions)
    print_figures("Ready after, s", seconds, digits=0)
    print_figures("Peak resident MB", memory, digits=0)


def engine(versions):
    print_titles("Engine, % of a core", versions)
    times = {channels: time_calls(versions, channels) for channels in ARRAYS}
    for channels in ARRAYS:
        print_figures(f"{channels} channels", per_cent(times[channels]))
    mix = recording(16)
    noise = np.random.default_rng(0).standard_normal(mix.shape)
    for name, case in {
        "four targets, two talkers": {"targets": 4},
        "four targets, four talkers": {"targets": 4, "mix": recording(16, talkers=4)},
        "at 48 kHz": {"mix": resample_poly(mix, 3, 1), "rate": 3 * RATE},
        "speech 120 dB fainter": {"mix": 1e-6 * mix},
        "sensor noise alone": {"mix": 1e-5 * noise},
        "denormal numbers": {"mix": 1e-40 * noise},
    }.items():
        print_figures(f"16 channels, {name}", per_cent(time_calls(versions, 16, **case)))
    print()
    print_titles("One call of 4 ms, in ms", versions)
    for channels in (16, 64):
        for name, rank in ("median", 50), ("99th percentile", 99):
            figures = [1000 * np.percentile(each, rank) for each in times[channels]]
            print_figures(f"{channels} channels, {name}", figures, digits=2)


def options(versions):
    """Earlier commits may lack these, so only the installed version is timed."""
    ours = dict(list(versions.items())[:1])
    print_header(
        "Channels", "Default", "Echo cancellation", "Denoise", "Both", "Everyone", "OverIVA"
    )
    for channels in (4, 8, 16):
        echo = {"mix": recording(channels, music=True), "references": 1}
        denoise = {"denoise": True}
        cases = {}, echo, denoise, echo | denoise, {"targets": 0, "everyone": True}
        figures = [per_cent(time_calls(ours, channels, **case))[0] for case in cases]
        began = time.process_time()
        overiva.separate(recording(channels))
        figures.append(100 * (time.process_time() - began) / SECONDS)
        print_row(channels, *(f"{figure:.1f}" for figure in figures))


def main():
    parts = {part.__name__: part for part in (process, start, engine, options)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(parts)}")
    parser.add_argument(
        "--against", metavar="COMMIT", help="also time this commit, and give ratios"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(parts)}")
    with contextlib.ExitStack() as stack, threadpool_limits(1):
        versions = {"Now": stack.enter_context(version())}
        if arguments.against:
            versions[arguments.against] = stack.enter_context(version(arguments.against))
        for call in versions.values():
            call("warm_up")  # No version is timed while another still compiles.
        for name in arguments.parts or parts:
            parts[name](versions)
            print()


if __name__ == "__main__":
    main()
