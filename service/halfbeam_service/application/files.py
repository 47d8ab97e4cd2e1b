"""One voice from a recording into a file, or every voice into a folder."""

import functools
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from halfbeam.limits import OUTPUT_RATE
from halfbeam.offline import high_key
from halfbeam_service.application import summary as say
from halfbeam_service.application.event_file import Follow, event_file
from halfbeam_service.application.offline import Refining, align_recorders, rehearse_main
from halfbeam_service.audio.delivery import Delivery
from halfbeam_service.audio.gain import GainSetting
from halfbeam_service.audio.reader import AUDIO_SUFFIXES, Recording, open_recording
from halfbeam_service.audio.writer import refuse_to_overwrite, voice_writer
from halfbeam_service.errors import InputError
from halfbeam_service.meeting.folder import filling
from halfbeam_service.meeting.writer import MeetingWriter
from halfbeam_service.pipeline.compiling import compile_kernels
from halfbeam_service.pipeline.file_run import run_file
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.pipeline.sink import Sink, Voices
from halfbeam_service.recording.plan import plan_replay
from halfbeam_service.recording.sidecar import sidecar_path
from halfbeam_service.stream.changes import Everyone, Remove, undo
from halfbeam_service.stream.items import Samples
from halfbeam_service.stream.options import Options
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wake import WakeSink, load_words
from halfbeam_service.wire.requests import MAIN_TARGET

# Is given the frames in all, and yields a function that is given each count of frames done.
Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]

# Even with nothing to compile, a call takes a fifth as long as a short recording does.
compile_once = functools.cache(compile_kernels)


@dataclass(frozen=True)
class Output:
    """Where and how to write. With `Options.everyone`, the path is a folder's."""

    path: Path
    gain: GainSetting = 0.0
    force: bool = False
    offline: bool = False
    events: Path | None = None
    rate: int = OUTPUT_RATE


def extract(
    recording: Path,
    options: Options,
    output: Output,
    progress: Progress = lambda frames: nullcontext(lambda done: None),
) -> None:
    """What came of it is logged. Raises InputError."""
    refuse_playback(options)
    with open_recording(recording, options.input_rate, options.variable) as reader:
        inputs = [recording, *reader.paths, sidecar_path(recording)]
        inputs.append(Path(options.array or recording))
        refuse_to_overwrite(output.path, inputs)
        if output.events:
            refuse_to_overwrite(output.events, inputs)
            _refuse_to_share(output.events, output.path)
        setup = plan_replay(recording, reader, options)
        if options.everyone or output.offline:
            setup = replace(setup, talker_streams=False)
        with event_file(output.events, output.force) as log:
            if options.everyone:
                _extract_everyone(reader, setup, output, progress, log, recording.stem)
            else:
                _refuse_to_join_folder(output.path, recording)
                wake = [WakeSink(load_words(options.wake_word), setup)] if options.wake_word else []
                _extract_one(reader, setup, output, progress, log, wake)


def refuse_playback(options: Options) -> None:
    if options.reference_is("playback"):
        raise InputError(
            "--reference playback is for `serve`, as it takes what this computer plays now; "
            "name the recording's channels that carry the loudspeakers, such as --reference 7,8"
        )


def _extract_one(
    reader: Recording,
    setup: Setup,
    output: Output,
    progress: Progress,
    log: Follow,
    sinks: Sequence[Sink],
) -> None:
    delivery = Delivery(output.gain, output.rate, setup.sample_rate)
    samples = -(-reader.frames * output.rate // reader.sample_rate)
    with voice_writer(output.path, samples, output.rate, force=output.force) as write_all:
        write = _up_to(samples, write_all)
        compile_once(bool(setup.array.references))

        def keep(voices: Voices) -> None:
            low, high = voices.of(MAIN_TARGET), voices.high(MAIN_TARGET)
            write(delivery.process(low, high, MAIN_TARGET in voices.speaking))

        with progress((1 + output.offline) * reader.frames) as advance:
            if output.offline:
                setup = align_recorders(reader, setup)
                processor = Processor(replace(setup, denoise=False), [])
                advance(reader.frames - rehearse_main(reader, setup, processor, advance))
                processor.sinks = [Refining(processor, keep, setup.denoise, only=MAIN_TARGET)]
            else:
                processor = Processor(setup, [_Each(keep), *sinks])
            log(processor)
            _ask_for_high_band(processor, output, setup.denoise, only=MAIN_TARGET)
            summary = run_file(reader, processor, setup.later, advance)
        write(delivery.flush())
    say.report_problems(summary)
    if not setup.array.is_blind:
        say.report_choice(summary, setup.aim)
    say.logger.info("Wrote %.1f s to %s.", reader.frames / reader.sample_rate, output.path)


def _extract_everyone(
    reader: Recording, setup: Setup, output: Output, progress: Progress, log: Follow, name: str
) -> None:
    """The first pass learns the talkers, so that the second has each from their first word."""
    with filling(output.path, force=output.force) as folder:
        compile_once(bool(setup.array.references))
        with progress(2 * reader.frames) as advance:
            denoise = setup.denoise
            if output.offline:
                setup = replace(align_recorders(reader, setup), denoise=False)
            processor = Processor(replace(setup, script=[(0, Remove(MAIN_TARGET))]), [])
            summary = run_file(reader, processor, setup.script, advance)
            reader.rewind()
            processor.rewind()
            for change in undo([change for _, change in setup.script], setup.aim):
                processor.follow(change)
            script = [entry for entry in setup.script if not isinstance(entry[1], Everyone)]
            rates = output.rate, setup.sample_rate
            with MeetingWriter(folder, summary.samples, output.gain, *rates) as writer:

                def keep(voices: Voices) -> None:
                    writer.write(voices.blocks, voices.speaking)

                sink = Refining(processor, keep, denoise) if output.offline else _Each(keep)
                processor.sinks = [sink]
                log(processor)
                _ask_for_high_band(processor, output, denoise)
                azimuths = run_file(reader, processor, script, advance).azimuths
                turns = writer.finish(name, azimuths)
    say.report_problems(summary)
    say.report_talkers(turns, output.path)


def _ask_for_high_band(
    processor: Processor, output: Output, denoise: bool, only: str | None = None
) -> None:
    """If the output's rate carries it: of one target, or of all as they come and go."""

    def ask(_: object = None) -> None:
        names = [only] if only else processor.status.targets
        processor.also_high_band({high_key(name, denoise and output.offline) for name in names})

    if output.rate > OUTPUT_RATE:
        ask()
        processor.sinks = [*processor.sinks, _Each(ask)]


def _up_to(samples: int, write: Callable[[Samples], None]) -> Callable[[Samples], None]:
    """At 48 kHz, the last 16 kHz sample may reach past the input's end."""

    def write_what_fits(block: Samples) -> None:
        nonlocal samples
        write(block := block[:samples])
        samples -= len(block)

    return write_what_fits


class _Each(Sink):
    def __init__(self, write: Callable[[Voices], None]) -> None:
        self._write = write

    def voices(self, voices: Voices) -> None:
        self._write(voices)


def _refuse_to_share(events: Path, out: Path) -> None:
    if Path(os.path.realpath(events)).is_relative_to(os.path.realpath(out)):
        raise InputError(f"--events {events} is the output {out}, or in it; give it another name")


def _refuse_to_join_folder(out: Path, recording: Path) -> None:
    is_inside = os.path.realpath(out.parent) == os.path.realpath(recording)
    if is_inside and out.suffix.lower() in AUDIO_SUFFIXES:
        raise InputError(
            f"the output {out} is inside the input folder, where it would be read as another "
            "microphone next time; write it somewhere else"
        )
