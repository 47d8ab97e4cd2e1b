"""How much audio is missing between two packets that are played one after the other."""

from typing import NamedTuple

from halfbeam_service.sources.network.packets import MAX_PACKET_BYTES, Packet

# A sender may run ahead of the clock, so a counter is believed for this much more than is overdue.
AHEAD_SECONDS = 1.0
# A shorter pause between packets may be jitter.
PAUSE_SECONDS = 0.1
# With more than this many missing before it, a 0 is more likely a new start than a wrap.
MISSING_BEFORE_WRAP = 8


class Loss(NamedTuple):
    packets: int
    frames: int
    is_counted: bool = True  # by the counter alone


def count_loss(
    before: Packet, after: Packet, modulus: int, frame_bytes: int, rate: int, overdue: float
) -> Loss | None:
    """None if the counter began again.

    `overdue` is the seconds by which the audio is behind the clock.
    """
    packets = (after.number - before.number - 1) % modulus
    packet_frames = max(len(before.audio), len(after.audio)) // frame_bytes
    frames = packets * packet_frames
    if before.timestamp is not None and after.timestamp is not None:  # lengths may differ
        stamped = (after.timestamp - before.timestamp - len(before.audio) // frame_bytes) % 2**32
        if stamped <= packets * MAX_PACKET_BYTES // frame_bytes:
            frames = stamped
    went_back = packets >= modulus // 2 or (after.number == 0 and packets > MISSING_BEFORE_WRAP)
    if frames / rate > 1.25 * overdue + (0 if went_back else AHEAD_SECONDS):
        return None
    # A narrow counter may have gone all the way round, which only the pause shows.
    unexplained = after.arrived - before.arrived - frames / rate
    unseen = modulus * round(unexplained * rate / (modulus * packet_frames))
    if unexplained > PAUSE_SECONDS and unseen:
        return Loss(packets + unseen, frames + unseen * packet_frames, is_counted=False)
    return Loss(packets, frames)
