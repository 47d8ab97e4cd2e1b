"""Print what the talker says, a few seconds at a time, with Whisper.

pip install ".[whisper]"
python examples/transcribe.py

Try `--target microphone` to see what Whisper makes of the raw sound.
"""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from halfbeam_service.client import Client, ServiceError

CHUNK_MS = 100
# In chunks. A phrase is cut at its quietest chunk between these two lengths, to spare the words.
SHORTEST, LONGEST = 30, 60
# Whisper makes up words for silence. With gain="auto", speech is far louder than this.
SILENCE_RMS = 0.003
MOST_PHRASES = 2  # that Whisper may be behind


def phrases(stream):
    chunks = []
    for chunk in stream:
        chunks.append(chunk)
        if len(chunks) == LONGEST:
            cut = SHORTEST + np.argmin([chunk.std() for chunk in chunks[SHORTEST:]]) + 1
            yield np.concatenate(chunks[:cut])
            del chunks[:cut]
    if chunks:
        yield np.concatenate(chunks)


def load_whisper(model, language):
    try:
        import transformers
    except ImportError:
        sys.exit('Error: Whisper is missing; run pip install ".[whisper]"')
    transformers.logging.set_verbosity_error()
    # Guessing the language and searching over beams would more than double the time.
    options = {"language": language, "num_beams": 1}
    return transformers.pipeline("automatic-speech-recognition", model, generate_kwargs=options)


def transcribe(whisper, phrase):
    print(whisper(phrase)["text"].strip(), flush=True)


def main(client, target, whisper):
    # Whisper works on one phrase while the next is read, so that the stream is not left waiting.
    with (
        ThreadPoolExecutor(1) as worker,
        client.listen(target=target, chunk_ms=CHUNK_MS, gain="auto") as stream,
    ):
        print("Listening. Press Ctrl-C to stop.", file=sys.stderr)
        jobs = []
        for phrase in phrases(stream):
            while jobs and jobs[0].done():
                jobs.pop(0).result()
            if len(jobs) == MOST_PHRASES:
                print("(skipped a phrase: try --model openai/whisper-tiny)", file=sys.stderr)
            elif phrase.std() > SILENCE_RMS:
                jobs.append(worker.submit(transcribe, whisper, phrase))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Transcribe the voice with Whisper.")
    parser.add_argument("--target", default="main")
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--language", default="en")
    parser.add_argument("--url", default="127.0.0.1:8765")
    arguments = parser.parse_args()

    try:
        client = Client(arguments.url, os.environ.get("HALFBEAM_TOKEN"))
        main(client, arguments.target, load_whisper(arguments.model, arguments.language))
    except ServiceError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        pass
