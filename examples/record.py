"""Record some seconds of the voice to a file.

python examples/record.py voice.wav --seconds 5
"""

import argparse
import os
import sys

import soundfile

from halfbeam_service.client import Client, ServiceError

parser = argparse.ArgumentParser(description="Record some seconds of the voice to a file.")
parser.add_argument("file")
parser.add_argument("--seconds", type=float, default=5)
parser.add_argument("--url", default="127.0.0.1:8765")
arguments = parser.parse_args()

client = Client(arguments.url, os.environ.get("HALFBEAM_TOKEN"))
try:
    with (
        client.listen(fill_gaps=True) as stream,
        soundfile.SoundFile(arguments.file, "w", stream.sample_rate, 1, "PCM_24") as file,
    ):
        wanted = round(arguments.seconds * stream.sample_rate)
        for block in stream:
            file.write(block[: wanted - file.frames])
            if file.frames == wanted:
                break
        print(f"Wrote {file.frames / stream.sample_rate:.1f} s to {arguments.file}")
except ServiceError as error:
    sys.exit(f"Error: {error}")
