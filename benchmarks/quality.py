"""Compare halfbeam with one microphone, delay-and-sum, nara_wpe and OverIVA, in Markdown tables.

Needs the `bench` extra, and for --whisper the `whisper` extra too. docs/benchmarks.md explains the
method and holds the results.
"""

import argparse
import functools
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from comparison import meeting
from comparison.conditions import CONDITIONS
from comparison.measured import measured_conditions
from comparison.systems import SYSTEMS
from comparison.tables import print_header, print_row

from halfbeam_service import demo
from halfbeam_service.errors import InputError
from simulator import speech
from simulator.scene import record
from simulator.scores import pesq, sdr, stoi
from simulator.signals import RATE

SHORTEST, LONGEST = 8 * RATE, 24 * RATE
MEETING = "meeting"
# Titles and formats, in the order of `measure`'s scores.
SCORES = {"STOI, %": ".1f", "SDR, dB": ".1f", "PESQ": ".2f", "Word errors, %": ".0f"}


class Cast:
    """The voices, and with a recogniser their words."""

    def __init__(self, folder, held_out, recogniser):
        self.voices = read_speech(folder, held_out) if folder else list(demo.speech().values())
        self.recogniser = recogniser
        self._transcripts = None if folder else list(demo.transcripts().values())
        self.words = functools.cache(self._words)

    def _words(self, number):
        if self._transcripts:
            return self._transcripts[number]
        return self.recogniser.transcribe([self.voices[number]])[0]

    def speak(self, first, count):
        """Speech for `count` talkers, (count, samples), as long as the first one's."""
        samples, chosen = len(self.voices[first]), []
        for talker in range(count):
            voice = self.voices[(first + talker) % len(self.voices)]
            if talker >= len(self.voices):  # A voice that is used twice must not speak in unison.
                voice = np.roll(voice, samples // 2)
            chosen.append(np.resize(voice, samples))
        return np.array(chosen)


def read_speech(folder, held_out):
    voices = []
    for path in speech.audio_files(folder)[-speech.HELD_OUT if held_out else 0 :]:
        voice = speech.read_audio(path)[:LONGEST, 0]
        if not (np.isfinite(voice).all() and voice.any()):
            raise ValueError(f"{path} is silent, or has samples that are not finite")
        if len(voice) >= SHORTEST:
            voices.append(speech.trim(voice))
    if len(voices) < 2:
        raise ValueError(
            f"{folder} must hold at least 2 WAV or FLAC files of {SHORTEST // RATE} s or more, "
            f"not {len(voices)}"
        )
    return voices


def load_recogniser():
    try:
        from comparison.recognition import Recogniser
    except ImportError as error:
        raise ValueError(f'--whisper needs pip install ".[bench,whisper]": {error}') from None
    return Recogniser()


def measure(scene, seed, cast):
    """(systems, scores). Word errors are left out without a recogniser."""
    target = seed % len(cast.voices)
    bystanders = [voice for number, voice in enumerate(cast.voices) if number != target]
    recording = record(scene, cast.speak(target, len(scene.talkers)), seed, bystanders)
    outputs = [system(recording) for system in SYSTEMS.values()]
    scores = [[score(x, recording.direct[0]) for x in outputs] for score in (stoi, sdr, pesq)]
    if cast.recogniser:
        scores.append(cast.recogniser.word_error_rates(outputs, cast.words(target)))
    return np.transpose(scores)


def compare(conditions, names, cast):
    """Each scene's STOI and SDR as it is done, then its other scores, then the means."""
    texts = functools.partial(map, format)
    formats, results = list(SCORES.values()), {}
    print("STOI in % / SDR in dB:\n")
    print_header("Condition", "Scene", *SYSTEMS, names=2)
    for name in names:
        description, scene = conditions[name]
        # Seeded by its place in the whole list, so that it gives the same figures when run alone.
        results[name] = measure(scene, list(conditions).index(name), cast)
        print_row(name, description, *(" / ".join(texts(x, formats[:2])) for x in results[name]))
    print(f"\nPESQ{' / word errors in %' if cast.recogniser else ''}:\n")
    print_header("Condition", *SYSTEMS)
    for name, scores in results.items():
        print_row(name, *(" / ".join(texts(x[2:], formats[2:])) for x in scores))
    means = np.mean(list(results.values()), axis=0)
    print()
    print_header("Mean", *list(SCORES)[: means.shape[1]])
    for system, scores in zip(SYSTEMS, means, strict=True):
        print_row(system, *texts(scores, formats))
    print()


def score_meeting(cast):
    numbers = [-(person + 1) % len(cast.voices) for person in range(len(meeting.PEOPLE))]
    recording, turns = meeting.hold_meeting([cast.voices[number] for number in numbers])
    print_header("Meeting", "Streams", "STOI, %", *["Word errors, %"] * bool(cast.recogniser))
    for system, (streams, heard) in meeting.listen(recording, turns).items():
        scores = []
        for voice, turn, direct, number in zip(
            heard, turns, recording.direct, numbers, strict=False
        ):
            scores.append([stoi(voice, direct[turn], meeting.WHOLE)])
            if cast.recogniser:
                scores[-1] += cast.recogniser.word_error_rates([voice], cast.words(number))
        print_row(system, streams, *map(format, np.mean(scores, axis=0), (".1f", ".0f")))


def make_parser():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "conditions",
        nargs="*",
        metavar="CONDITION",
        help=f"any of: {', '.join([*CONDITIONS, MEETING])}",
    )
    parser.add_argument(
        "--speech",
        type=Path,
        metavar="DIR",
        help="WAV or FLAC files of dry speech, one talker each; files under 8 s are skipped, and "
        "the first 24 s of the others are used (default: the demo's voices)",
    )
    parser.add_argument(
        "--held-out",
        action="store_true",
        help=f"use only the last {speech.HELD_OUT} files of --speech, which training leaves out",
    )
    parser.add_argument(
        "--responses",
        type=Path,
        metavar="DIR",
        help="measured impulse responses in place of the simulated conditions: one WAV or FLAC "
        "file for each place of a talker, with a channel for each microphone of --array",
    )
    parser.add_argument("--array", help="the preset or geometry file of --responses")
    parser.add_argument(
        "--whisper",
        action="store_true",
        help="add word errors, for English; with --speech they are counted against what Whisper "
        "makes of the dry speech",
    )
    return parser


def main():
    parser = make_parser()
    arguments = parser.parse_args()
    if bool(arguments.responses) != bool(arguments.array):
        parser.error("--responses and --array go together")
    if arguments.held_out and not arguments.speech:
        parser.error("--held-out needs --speech")
    try:
        conditions, known = CONDITIONS, [*CONDITIONS, MEETING]
        if arguments.responses:
            conditions = measured_conditions(arguments.responses, arguments.array)
            known = list(conditions)
        if unknown := set(arguments.conditions) - set(known):
            parser.error(f"no condition is called {unknown.pop()}; choose from {', '.join(known)}")
        recogniser = load_recogniser() if arguments.whisper else None
        cast = Cast(arguments.speech, arguments.held_out, recogniser)
    except (ValueError, InputError) as error:
        parser.error(str(error))
    chosen = arguments.conditions or known
    if names := [name for name in chosen if name in conditions]:
        compare(conditions, names, cast)
    if MEETING in chosen and not arguments.responses:
        score_meeting(cast)


if __name__ == "__main__":
    main()
