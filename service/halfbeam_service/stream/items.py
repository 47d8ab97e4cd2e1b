"""What goes down a source's one ordered queue, and the warnings that travel beside it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.stream.changes import Change

Samples = NDArray[np.float32]
EndReason = Literal["source_ended", "shutdown"]


@dataclass(slots=True)
class Audio:
    """A (frames, channels) block, and the Unix time at which its first frame was captured."""

    block: Samples
    captured_at: float
    doubt: float = 0.0  # it may have been captured this many seconds earlier


@dataclass(frozen=True)
class End:
    reason: EndReason


Item = Audio | Change | End


@dataclass(frozen=True)
class Alert:
    """A warning that holds now. The message gives the cause and the cure."""

    code: str
    message: str
    channels: tuple[int, ...] = ()  # the source's numbers of those that it is about
