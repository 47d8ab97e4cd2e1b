"""Where the extractor's time goes."""

import contextlib
import inspect
import time
from unittest import mock

from halfbeam.analysis.intake import Intake
from halfbeam.analysis.shared import Analysis
from halfbeam.filter.descent import Descent
from halfbeam.filter.statistics import Statistics
from halfbeam.pilot.features import Features as Cues
from halfbeam.pilot.network import Pilot
from halfbeam.talkers.passer import Passer
from halfbeam.targets.steering import Steering as Tracker
from halfbeam.targets.target import Target

# None of these methods calls another.
STAGES = {
    "Intake": [(Intake, "take")],
    "FIR filter and ducking": [(Target, "run")],
    "STFT and channel health": [(Analysis, "listen")],
    "Whitening and scan": [(Analysis, "steps")],
    "Pilot": [(Tracker, "match"), (Cues, "update"), (Pilot, "update")],
    "Tracking": [(Tracker, "follow"), (Passer, "is_in_the_way")],
    "Statistics and goal": [(Statistics, name) for name in ("add_unwanted", "add_wanted", "steps")],
    "Half-length step": [(Descent, "steps"), (Descent, "taps")],
}


@contextlib.contextmanager
def stage_times():
    """Gives a dict that adds up each stage's seconds."""
    seconds = dict.fromkeys(STAGES, 0.0)
    with contextlib.ExitStack() as patches:
        for stage, methods in STAGES.items():
            for owner, name in methods:
                timed = _timed(getattr(owner, name), seconds, stage)
                patches.enter_context(mock.patch.object(owner, name, timed))
        yield seconds


def _timed(method, seconds, stage):
    def call(function, *arguments):
        began = time.perf_counter()
        result = function(*arguments)
        seconds[stage] += time.perf_counter() - began
        return result

    def steps(*arguments):
        generator, end = method(*arguments), object()
        while (value := call(next, generator, end)) is not end:
            yield value

    return steps if inspect.isgeneratorfunction(method) else lambda *given: call(method, *given)
