"""Many recordings in one run, in this process or in several. A bad one does not stop the rest."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from halfbeam_service.application import files
from halfbeam_service.application.inputs import plan_outputs
from halfbeam_service.arrays import load_microphones
from halfbeam_service.errors import InputError
from halfbeam_service.stream.options import Options
from halfbeam_service.wake import load_words

logger = logging.getLogger(__name__)


@dataclass
class _Report:
    """What came of one recording. It is said at the end, so that two never mix their lines."""

    recording: Path
    lines: list[tuple[int, str]] = field(default_factory=list)  # each with its level

    @property
    def has_failed(self) -> bool:
        return any(level >= logging.ERROR for level, _ in self.lines)


def extract_many(
    paths: Sequence[Path],
    options: Options,
    output: files.Output,
    jobs: int,
    progress: files.Progress,
) -> bool:
    """Fill the folder `output.path`, and return whether every recording gave its output."""
    # What is wrong with the options is said once, and not for each recording.
    files.refuse_playback(options)
    if options.array is not None:
        load_microphones(options.array, options.channels, options.reference)
    if options.wake_word:
        load_words(options.wake_word)
    planned = plan_outputs(paths, output.path, "" if options.everyone else ".wav")
    try:
        output.path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {output.path}: {error.strerror}") from None
    work = [(path, options, replace(output, path=out)) for path, out in planned.items()]
    failed = []
    with _reports(work, min(jobs, len(work))) as reports, progress(len(work)) as advance:
        for count, report in enumerate(reports, 1):
            for level, line in report.lines:
                logger.log(level, "[%d/%d] %s: %s", count, len(work), report.recording, line)
            failed += [report.recording] * report.has_failed
            advance(1)
    if failed:
        names = ", ".join(map(str, failed[:10])) + ", ..." * (len(failed) > 10)
        logger.error("%d of %d failed: %s", len(failed), len(work), names)
    return not failed


@contextmanager
def _reports(
    work: Sequence[tuple[Path, Options, files.Output]], jobs: int
) -> Iterator[Iterator[_Report]]:
    files.compile_once(False)
    if jobs == 1:
        yield (_extract(*each) for each in work)
        return
    # A fork has the kernels loaded already. It is made before the progress bar has its thread.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(jobs, context, _begin_worker) as pool:
        try:
            futures = {pool.submit(_extract_in_worker, *each): each[0] for each in work}
            yield (_result(future, futures[future]) for future in as_completed(futures))
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _result(future: Future[_Report], recording: Path) -> _Report:
    try:
        return future.result()
    except BrokenProcessPool:
        cause = "a worker process was killed, as for lack of memory; try fewer --jobs"
        return _Report(recording, [(logging.ERROR, cause)])


def _extract(recording: Path, options: Options, output: files.Output) -> _Report:
    report = _Report(recording)
    with _collecting(report):
        try:
            files.extract(recording, options, output)
        except InputError as error:
            logger.error("%s", error)
        except Exception:
            logger.exception("halfbeam failed on this recording")
    return report


@contextmanager
def _collecting(report: _Report) -> Iterator[None]:
    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            report.lines.append((record.levelno, self.format(record)))

    service, collector = logging.getLogger("halfbeam_service"), Collector()
    service.addHandler(collector)
    service.propagate = False
    try:
        yield
    finally:
        service.removeHandler(collector)
        service.propagate = True


def _begin_worker() -> None:
    """Only the parent ends a worker, by a signal or by its own end."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    logging.getLogger("halfbeam_service").setLevel(logging.INFO)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=follow_parent, daemon=True).start()


def _extract_in_worker(recording: Path, options: Options, output: files.Output) -> _Report:
    try:
        return _extract(recording, options, output)
    except SystemExit:  # The unfinished file is gone. The pool would now begin the next.
        os._exit(1)
