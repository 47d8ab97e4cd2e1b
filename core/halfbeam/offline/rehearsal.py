"""What the engine hears before the pass that counts, so that it knows its talker from the start."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

from halfbeam.aim import Aim
from halfbeam.extractor import MultiExtractor
from halfbeam.offline.blocks import Recording, recut
from halfbeam.state import Talker

LOOKS_A_SECOND = 8
ENOUGH_SPEECH = 15.0  # seconds, after which a filter has little left to learn
FIRST_WORDS = 1.5  # seconds of speech, by which a talker's direction has settled
SAME_PLACE = 12.0  # degrees of azimuth


@dataclass
class _Tally:
    first: Talker
    seconds: float = 0.0


def rehearse(
    engine: MultiExtractor,
    name: str,
    aim: Aim,
    recording: Recording,
    sample_rate: int,
    is_blind: bool,
) -> None:
    """Teach a new engine the target of this name and aim, and leave it rewound.

    An aim that names nobody becomes one at whoever speaks most in the whole recording.
    """
    if aim.azimuth is None and not aim.anyone and not is_blind:
        engine.remove(name)  # With no target, only the tracker runs.
        talkers = _by_time_spoken(engine, recording, sample_rate)
        engine.rewind()
        engine.steer(name, **asdict(aim))
        if aim.ignore:  # The engine knows whom that covers, and refuses to lock on them.
            known = {talker.id for talker in engine.talkers}
            talkers = [each for each in talkers if each.id in known and engine.lock(name, each.id)]
        if talkers:
            aim = replace(aim, azimuth=talkers[0].azimuth, elevation=talkers[0].elevation)
            engine.steer(name, **asdict(aim))
    spoken = 0.0
    for _ in _looks(engine, recording, sample_rate):
        spoken += engine.targets[name].speaking / LOOKS_A_SECOND
        if spoken >= ENOUGH_SPEECH:
            break
    engine.rewind()


def _by_time_spoken(engine: MultiExtractor, recording: Recording, sample_rate: int) -> list[Talker]:
    """The talkers as they were when they began, and first whoever speaks most."""
    tallies: dict[int, _Tally] = {}
    for _ in _looks(engine, recording, sample_rate):
        for talker in engine.talkers:
            if talker.speaking:
                tally = tallies.setdefault(talker.id, _Tally(talker))
                tally.seconds += 1 / LOOKS_A_SECOND
                if tally.seconds <= FIRST_WORDS:
                    tally.first = talker

    def seconds_from_there(tally: _Tally) -> tuple[float, float]:
        """Someone who is forgotten in a long silence comes back under another id."""
        there = [t for t in tallies.values() if _apart(t.first, tally.first) < SAME_PLACE]
        return sum(each.seconds for each in there), tally.seconds

    return [tally.first for tally in sorted(tallies.values(), key=seconds_from_there, reverse=True)]


def _looks(engine: MultiExtractor, recording: Recording, sample_rate: int) -> Iterator[None]:
    for block in recut(recording(), int(sample_rate) // LOOKS_A_SECOND):
        engine.process(block)
        yield


def _apart(first: Talker, second: Talker) -> float:
    return abs((first.azimuth - second.azimuth + 180) % 360 - 180)
