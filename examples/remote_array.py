"""Send an array's channels to a service on another machine, and save the voice that comes back.

python examples/remote_array.py recording.wav positions.csv voice.wav --azimuth 40

A recording stands in for the array here. For a live one, take the blocks from a
sounddevice.InputStream. positions.csv has a row of x,y,z in metres for each channel.
"""

import argparse
import os
import sys

import numpy as np
import soundfile

from halfbeam_service.client import Client, ServiceError

parser = argparse.ArgumentParser(description="Have a service extract the voice of a recording.")
parser.add_argument("recording")
parser.add_argument("positions")
parser.add_argument("output")
parser.add_argument("--azimuth", type=float)
parser.add_argument("--url", default="127.0.0.1:8765")
arguments = parser.parse_args()

client = Client(arguments.url, os.environ.get("HALFBEAM_TOKEN"))
try:
    rows = np.genfromtxt(arguments.positions, delimiter=",", ndmin=2)
    positions = rows[~np.isnan(rows).all(axis=1)]  # A heading reads as a row of NaN.
    with (
        soundfile.SoundFile(arguments.recording) as array,
        client.extract(positions, array.samplerate, azimuth=arguments.azimuth) as extractor,
        soundfile.SoundFile(arguments.output, "w", 16_000, 1, "PCM_24") as voice,
    ):
        for block in array.blocks(array.samplerate // 50, dtype="float32"):
            voice.write(extractor.process(block))
        voice.write(extractor.flush())
        print(f"Wrote {voice.frames / voice.samplerate:.1f} s to {arguments.output}")
except (ServiceError, ValueError, OSError, soundfile.LibsndfileError) as error:
    sys.exit(f"Error: {error}")
