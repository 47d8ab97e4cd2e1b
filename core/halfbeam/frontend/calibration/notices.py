"""What to tell the user: each fault with its cause, what was done about it, and its cure."""

import numpy as np

from halfbeam.frontend.calibration.bands import Mask
from halfbeam.frontend.calibration.health import CLIPPING, DEAD, NOISY
from halfbeam.kernels.jit import Doubles, Floats, Indices
from halfbeam.limits import OUTPUT_RATE
from halfbeam.state import Notice

BLIND = "so the voice is filtered without directions"
UNFILTERED = "so one microphone is passed through"


def rows(mask: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


def each(code: str, text: str, mask: Mask) -> list[Notice]:
    return [Notice(code, text, (row,)) for row in rows(mask)]


def faults(states: Indices, used: Mask) -> list[Notice]:
    clipping = states == CLIPPING
    return [
        *each(
            "dead",
            "is dead, and left out: it carries almost no sound. Check its cable, and that it is "
            "a microphone and is not muted",
            states == DEAD,
        ),
        *each(
            "noisy",
            "is noisy, and left out: it does not carry what the other microphones hear, when they "
            "hear it. Check its cable, and that it is a microphone on the same device",
            states == NOISY,
        ),
        *each("clipping", "is clipping, and left out: turn its gain down", clipping & ~used),
        *each("clipping", "is clipping: turn the input's gain down", clipping & used),
    ]


def trims(excess_db: Floats, signs: Floats, used: Mask) -> list[Notice]:
    found = each(
        "inverted",
        "is inverted against the others, and has been flipped: swap its signal wires, or turn "
        "off its polarity switch",
        used & (signs < 0),
    )
    quiet = used & (excess_db < 0)
    if quiet.any() and 2 * quiet.sum() == used.sum():  # Either half may be the wrong one.
        text = f"differ in level by {-excess_db[quiet].min():.0f} dB, and have been evened out"
        return [*found, Notice("level", f"{text}: give all inputs the same gain", rows(used))]
    for row in rows(used & (excess_db != 0)):
        fault = "loud" if excess_db[row] > 0 else "quiet"
        text = f"is {abs(excess_db[row]):.0f} dB too {fault}, and has been trimmed"
        found.append(Notice("level", f"{text}: give all inputs the same gain", (row,)))
    return found


def identical(copies: Mask, is_related: bool) -> Notice:
    fallback = BLIND if is_related else UNFILTERED
    cure = "record the raw microphones, not a mono or processed input"
    return Notice(
        "geometry", f"are identical, which fits no geometry, {fallback}: {cure}", rows(copies)
    )


UNRELATED = Notice(
    "geometry",
    f"the channels do not carry the same sound at the same time, {UNFILTERED}. If they are from "
    "recorders that started apart, `halfbeam extract --offline` lines them up. If not, check that "
    "each is a microphone and not a loopback",
)
MISFIT = Notice(
    "geometry",
    f"the sound does not fit the geometry, {BLIND}: check the order of the channels, and that each "
    "is a raw microphone. `halfbeam check` finds the order",
)


def offset(delays: Doubles) -> Notice:
    return Notice(
        "geometry",
        f"are {1000 * delays.max() / OUTPUT_RATE:.2f} ms late, as when two converters start apart, "
        "and that has been made up for: `halfbeam check` prints the --channel-delay that mends it",
        rows(delays > 0),
    )
