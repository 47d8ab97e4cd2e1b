"""The table of a folder's talkers, as CSV."""

from collections.abc import Mapping, Sequence

from halfbeam_service.meeting.turns import Turn, seconds_in
from halfbeam_service.stream.angles import round_azimuth

HEADER = "file,azimuth,seconds\n"


def table(turns: Mapping[str, Sequence[Turn]], azimuths: Mapping[str, float]) -> str:
    """A row for each talker: their file, their mean azimuth in degrees, and the seconds spoken."""
    return HEADER + "".join(
        f"{name}.wav,{round_azimuth(azimuths[name]):.0f},{seconds_in(own):.1f}\n"
        for name, own in turns.items()
    )
