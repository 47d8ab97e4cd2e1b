"""Print who said what in a recording, with Whisper. Each talker is heard apart.

pip install ".[whisper]"
halfbeam demo --conversation --save scene
halfbeam extract scene/conversation.wav talkers --array grid-8+8 --everyone --offline
python examples/transcribe_meeting.py talkers
"""

import argparse
import csv
import sys
from pathlib import Path

import soundfile
from transcribe import load_whisper

RATE = 16_000
MARGIN = 0.4  # seconds before and after a turn, for its soft first and last sounds


def read_turns(folder):
    """Each turn's start and end in seconds, its talker's name and their azimuth."""
    with (folder / "talkers.csv").open() as file:
        azimuths = {Path(row["file"]).stem: row["azimuth"] for row in csv.DictReader(file)}
    rows = map(str.split, (folder / "turns.rttm").read_text(encoding="utf-8").splitlines())
    return [(float(r[3]), float(r[3]) + float(r[4]), r[7], azimuths[r[7]]) for r in rows]


def main(folder, turns, whisper):
    for start, end, talker, azimuth in turns:
        first, last = round(max(start - MARGIN, 0) * RATE), round((end + MARGIN) * RATE)
        voice, _ = soundfile.read(folder / f"{talker}.wav", start=first, stop=last, dtype="float32")
        voice /= abs(voice).max() or 1
        # Whisper reads more than 30 s only with timestamps.
        if text := whisper(voice, return_timestamps=len(voice) > 30 * RATE)["text"].strip():
            minutes, seconds = divmod(int(start), 60)
            print(f"{minutes}:{seconds:02} {talker} at {azimuth}°: {text}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Transcribe a recorded meeting with Whisper.")
    parser.add_argument("folder", type=Path, help="from `halfbeam extract --everyone`, at 16 kHz")
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--language", default="en")
    arguments = parser.parse_args()

    try:
        turns = read_turns(arguments.folder)
    except OSError as error:
        sys.exit(f"Error: {error}; give a folder that `halfbeam extract --everyone` wrote")
    main(arguments.folder, turns, load_whisper(arguments.model, arguments.language))
