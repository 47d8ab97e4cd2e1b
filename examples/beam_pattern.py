"""Plot the beam pattern and the taps that an extractor has learnt from a recording.

halfbeam demo --save scene
python examples/beam_pattern.py scene/scene.wav scene/mics.csv beam.png --azimuth 40

Needs matplotlib.
"""

import argparse

import numpy as np
import soundfile
from matplotlib.figure import Figure

import halfbeam

RATE, DFT, SPEED_OF_SOUND = 16_000, 1024, 343.0
HERTZ = np.fft.rfftfreq(DFT, 1 / RATE)
AZIMUTHS = np.arange(-180, 181, 2)


def beam_pattern(taps, positions, elevation=0.0):
    """The gain in dB for a plane wave, (HERTZ, AZIMUTHS). taps (512, mics), positions (mics, 3)."""
    turn, tilt = np.radians(AZIMUTHS), np.radians(elevation)
    ways = [np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt) + 0 * turn]
    leads = positions @ ways / SPEED_OF_SOUND  # seconds, (mics, azimuths)
    waves = np.exp(2j * np.pi * HERTZ[:, None, None] * leads)
    response = np.einsum("km,kma->ka", np.fft.rfft(taps, DFT, axis=0), waves)
    return 20 * np.log10(np.abs(response) + 1e-9)


def plot(taps, positions, target):
    figure = Figure(figsize=(11, 4), layout="constrained")
    beam, length = figure.subplots(1, 2)
    gains = beam_pattern(taps, positions, target.elevation)
    image = beam.pcolormesh(AZIMUTHS, HERTZ / 1000, gains, vmin=-30, vmax=10)
    figure.colorbar(image, label="Gain (dB)")
    beam.axvline(AZIMUTHS[0] + (target.azimuth - AZIMUTHS[0]) % 360, color="red", linestyle="--")
    beam.set(title="Beam pattern, and the target", xlabel="Azimuth (°)", ylabel="Frequency (kHz)")
    length.plot(20 * np.log10(np.linalg.norm(taps, axis=1) + 1e-9))
    length.axvspan(len(taps), DFT, color="0.9")
    length.text((len(taps) + DFT) / 2, -30, "held at zero", horizontalalignment="center")
    length.set(title=f"{len(taps)} taps in a frame of {DFT}", xlim=(0, DFT), ylim=(-70, 10))
    length.set(xlabel="Tap", ylabel="Size over all microphones (dB)")
    return figure


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording")
    parser.add_argument("positions", help="a CSV file: a header, then x,y,z in metres")
    parser.add_argument("picture")
    parser.add_argument("--azimuth", type=float, help="default: the main talker's")
    parser.add_argument("--seconds", type=float, default=5, help="to learn from (default: 5)")
    arguments = parser.parse_args(argv)
    try:
        positions = np.loadtxt(arguments.positions, delimiter=",", skiprows=1)
        with soundfile.SoundFile(arguments.recording) as file:
            extractor = halfbeam.Extractor(positions, file.samplerate, azimuth=arguments.azimuth)
            extractor.process(file.read(round(arguments.seconds * file.samplerate), "float32"))
        if extractor.filters is None or extractor.target.azimuth is None:
            raise ValueError("no talker was found: give --azimuth, or more --seconds")
        plot(extractor.filters, positions, extractor.target).savefig(arguments.picture)
    except (OSError, ValueError, soundfile.SoundFileError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
