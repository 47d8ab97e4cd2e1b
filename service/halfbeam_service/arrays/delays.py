"""--channel-delay: channels that come late, as when an array is two converters."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.arrays.channels import format_channels, parse_channels
from halfbeam_service.errors import InputError

# By the source's channel number: how many samples late it is, at the source's rate.
Delays = Mapping[int, int]

MAX_DELAY_SECONDS = 1


def parse_delays(texts: Iterable[str], channels: int, sample_rate: int) -> Delays:
    """Read each CHANNELS:SAMPLES, for a source with this many channels."""
    delays: dict[int, int] = {}
    for text in texts:
        match = re.fullmatch(r"([^:]+):\s*([-+−]?[0-9]{1,9})\s*", text)
        if not match:
            raise InputError(
                f"--channel-delay is {text[:40]!r}; give channels and the whole number of samples "
                "by which they are late, such as 9-16:24"
            )
        for channel in parse_channels(match[1], "--channel-delay"):
            if channel in delays:
                raise InputError(f"--channel-delay names channel {channel} twice; name it once")
            delays[channel] = int(match[2].replace("−", "-"))
    try:
        check_delays(delays, channels, sample_rate)
    except ValueError as error:
        raise InputError(str(error)) from None
    return {channel: samples for channel, samples in delays.items() if samples}


def check_delays(delays: Delays, channels: int, sample_rate: int) -> None:
    if max(delays, default=0) > channels:
        raise ValueError(
            f"--channel-delay names channel {max(delays)}, but the source has {channels}"
        )
    limit = MAX_DELAY_SECONDS * sample_rate
    if (most := max(map(abs, delays.values()), default=0)) > limit:
        raise ValueError(f"--channel-delay is {most} samples, and the limit is {limit}")


def format_delays(delays: Delays) -> list[str]:
    """Write them as `parse_delays` reads them."""
    return [
        f"{format_channels(sorted(c for c in delays if delays[c] == samples))}:{samples}"
        for samples in sorted(set(delays.values()) - {0})
    ]


class Aligner:
    """Brings every channel to the time of those that are not named.

    It holds back `held_frames`, which is as long as the latest channel takes to come.
    """

    def __init__(self, delays: Delays) -> None:
        self._delays = delays
        self.held_frames = max([0, *delays.values()])
        self._earliest = -min([0, *delays.values()])
        self._past: NDArray[np.float32] | None = None

    def process(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """out[n, c] = in[n + delay of c, c], for (frames, source channels)."""
        if not self._delays:
            return block
        if self._past is None:
            self._past = np.zeros((self._earliest, block.shape[1]), np.float32)
        joined = np.concatenate([self._past, block])
        frames = max(0, len(joined) - self._earliest - self.held_frames)
        aligned = joined[self._earliest :][:frames].copy()
        for channel, samples in self._delays.items():
            aligned[:, channel - 1] = joined[self._earliest + samples :, channel - 1][:frames]
        self._past = joined[frames:]
        return aligned

    def flush(self) -> NDArray[np.float32] | None:
        """Return what is held back, if anything, and start anew."""
        if self._past is None:
            return None
        rest = self.process(np.zeros((self.held_frames, self._past.shape[1]), np.float32))
        self._past = None
        return rest


def align(sound: NDArray[np.float32], delays: Delays) -> NDArray[np.float32]:
    """The same for a whole recording."""
    aligner = Aligner(delays)
    most, rest = aligner.process(sound), aligner.flush()
    return most if rest is None else np.concatenate([most, rest])
