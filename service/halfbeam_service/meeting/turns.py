"""From a target's `speaking` to turns of speech, and those as RTTM. Times are in seconds."""

from collections.abc import Iterable, Mapping, Sequence

Turn = tuple[float, float]

# `speaking` comes on about this long after the voice does, and goes off this long after it.
ONSET_LAG, END_LAG = 0.4, 0.4
# A shorter pause is a breath within the turn.
LONGEST_PAUSE = 1.0
SHORTEST_TURN = 0.2


def smooth(speaking: Iterable[Turn], length: float) -> list[Turn]:
    """Take the spans of a target's `speaking`, sorted, in a recording of this length."""
    turns: list[Turn] = []
    for on, off in speaking:
        start = max(0.0, on - ONSET_LAG)
        stop = max(start, off - END_LAG) if off < length else length
        if turns and start - turns[-1][1] <= LONGEST_PAUSE:
            start, earlier_stop = turns.pop()
            stop = max(stop, earlier_stop)
        turns.append((start, stop))
    return [(start, stop) for start, stop in turns if stop - start >= SHORTEST_TURN]


def seconds_in(turns: Iterable[Turn]) -> float:
    return sum(stop - start for start, stop in turns)


def rttm(recording: str, turns: Mapping[str, Sequence[Turn]]) -> str:
    """NIST's Rich Transcription Time Marked format, in order of time."""
    name = "".join(c if c.isprintable() and c != " " else "_" for c in recording) or "recording"
    ordered = sorted((*turn, talker) for talker, own in turns.items() for turn in own)
    return "".join(
        f"SPEAKER {name} 1 {start:.3f} {stop - start:.3f} <NA> <NA> {talker} <NA> <NA>\n"
        for start, stop, talker in ordered
    )
