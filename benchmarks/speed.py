"""Time halfbeam beside its NumPy twin and OverIVA, and print Markdown tables.

Needs the `bench` extra and an otherwise idle machine. docs/benchmarks.md explains the method and
holds the results.
"""

import argparse
import time
import tracemalloc

import checkout  # noqa: F401
import numpy as np
from comparison import overiva
from comparison.scene import Scene, Talker, preset, record
from comparison.stages import stage_times
from loopback import median_and_p99, print_header, print_row, stdin_to_client_delays_ms
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

import halfbeam
from halfbeam import twin
from halfbeam_service import demo
from simulator.signals import RATE

ARRAYS = ["respeaker-usb", "ring:8:0.05", "grid-8+8", "grid:4x8:0.03", "grid-8x8"]
AZIMUTHS = [40, -40, 0, 70]
SECONDS, BASELINE_SECONDS = 20, 4
BLOCKS_A_SECOND = 250
RUNS = 3


def two_talkers(array):
    """Positions (mics, 3), and a recording (samples, mics) at 16 kHz."""
    scene = Scene(preset(array), [Talker(azimuth) for azimuth in AZIMUTHS[:2]])
    voices = np.array(list(demo.speech().values()))[:2, : SECONDS * RATE]
    return scene.positions, np.ascontiguousarray(record(scene, voices).mix)


def engine(positions, rate=RATE, targets=1):
    extractor = halfbeam.MultiExtractor(positions, rate)
    for azimuth in AZIMUTHS[:targets]:
        extractor.steer(str(azimuth), azimuth=azimuth)
    return extractor


def blocks(mix, rate=RATE):
    return mix.reshape(-1, rate // BLOCKS_A_SECOND, mix.shape[1])


def cpu_seconds(function, *arguments):
    began = time.process_time()
    function(*arguments)
    return time.process_time() - began


def feed(extractor, all_blocks):
    for block in all_blocks:
        extractor.process(block)


def load(positions, mix, rate=RATE, targets=1):
    """The share of a core, in the best of a few runs."""
    engines = (engine(positions, rate, targets) for _ in range(RUNS))
    return min(cpu_seconds(feed, each, blocks(mix, rate)) for each in engines) / SECONDS


def channels():
    print("Per cent of one core. In brackets: times halfbeam's with one target.\n")
    print_header("Channels", "1 target", "2", "3", "4", "NumPy twin", "OverIVA")
    for array in ARRAYS:
        positions, mix = two_talkers(array)
        ours = [load(positions, mix, targets=count) for count in range(1, 5)]
        part = mix[: BASELINE_SECONDS * RATE]
        theirs = [
            cpu_seconds(twin.extract, mix, positions, AZIMUTHS[0]) / SECONDS,
            cpu_seconds(overiva.separate, part) / BASELINE_SECONDS,
        ]
        print_row(
            len(positions),
            *(f"{100 * share:.1f}" for share in ours),
            *(f"{100 * share:.0f} ({share / ours[0]:.0f}×)" for share in theirs),
        )


def inputs():
    positions, mix = two_talkers("grid-8+8")
    noise = np.random.default_rng(0).standard_normal(mix.shape, np.float32)
    usual = load(positions, mix)
    print_header("Input, 16 channels", "Cost against speech at 16 kHz")
    for name, sound, rate in [
        ("Speech at 48 kHz", resample_poly(mix, 3, 1), 3 * RATE),
        ("Speech 120 dB fainter", 1e-6 * mix, RATE),
        ("Sensor noise alone", 1e-5 * noise, RATE),
        ("Denormal numbers", 1e-40 * noise, RATE),
    ]:
        print_row(name, f"{load(positions, sound, rate) / usual:.2f}")


def stages():
    columns = []
    for array in ("grid-8+8", "grid-8x8"):
        positions, mix = two_talkers(array)
        with stage_times() as seconds:
            total = cpu_seconds(feed, engine(positions), blocks(mix))
        seconds["Scheduling"] = total - sum(seconds.values())
        columns.append({stage: part / total for stage, part in seconds.items()})
    print_header("Stage", "16 channels, %", "64 channels, %")
    for stage in columns[0]:
        print_row(stage, *(f"{100 * column[stage]:.0f}" for column in columns))


def calls():
    print_header("Channels", "Median call, ms", "99th percentile, ms", "Memory growth, kB")
    for array in ("grid-8+8", "grid-8x8"):
        positions, mix = two_talkers(array)
        extractor = engine(positions)
        times = [1000 * cpu_seconds(extractor.process, block) for block in blocks(mix)]
        tracemalloc.start()
        feed(extractor, blocks(mix))
        growth, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print_row(len(positions), *(f"{t:.2f}" for t in median_and_p99(times)), growth // 1000)


def delay():
    print_header("Median delay, ms", "99th percentile, ms")
    print_row(*(f"{ms:.1f}" for ms in median_and_p99(stdin_to_client_delays_ms())))


def main():
    parts = {part.__name__: part for part in (channels, inputs, stages, calls, delay)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(parts)}")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(parts)}")
    halfbeam.warm_up()
    with threadpool_limits(1):
        for name in chosen:
            parts[name]()
            print()


if __name__ == "__main__":
    main()
