"""An aim is a rule for choosing from the list of talkers. These are the rules."""

from halfbeam.aim import Aim
from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.space import Space, to_angles, to_vector
from halfbeam.tracking.track import Track
from halfbeam.tracking.tracker import are_known_apart

NEAR_THE_AIM = 0.3  # radians
ELEVATION_WEIGHT = 0.4  # Users seldom give an elevation, and flat arrays hear it badly.
FIRST_IMPRESSION = 5  # periods for which somebody is heard before the loudest is chosen
MUCH_LOUDER = 10 ** (8 / 10)  # so that a voice 10 dB louder surely counts
GIVES_WAY = 3  # periods of silence after which a new talker takes over


def at_the_aim(talkers: list[Track], direction: Doubles, space: Space) -> Track | None:
    """The speaking talker whom a direction names."""
    elevation = to_angles(direction)[1]

    def mismatch(talker: Track) -> float:
        azimuth, theirs = to_angles(space.settle(talker.place, space.side_of(direction)))
        lowered = to_vector(azimuth, elevation + ELEVATION_WEIGHT * (theirs - elevation))
        return float(space.apart(lowered, direction))

    nearest = min((t for t in talkers if t.speaking), key=mismatch, default=None)
    return nearest if nearest and mismatch(nearest) < NEAR_THE_AIM else None


def main_talker(talkers: list[Track], current: Track | None) -> Track | None:
    """Whom to keep with no aim. The choice is never final."""
    speaking = [talker for talker in talkers if talker.speaking]
    if current is None:
        is_time = any(talker.heard_periods >= FIRST_IMPRESSION for talker in speaking)
        return max(speaking, key=lambda talker: talker.power) if is_time else None
    rivals = [
        talker for talker in speaking if talker is not current and _takes_over(talker, current)
    ]
    return max(rivals, key=lambda talker: talker.power, default=current)


def _takes_over(talker: Track, current: Track) -> bool:
    if talker.power > MUCH_LOUDER * current.power:
        return True
    has_the_floor = talker.unheard == 0 and current.unheard >= GIVES_WAY
    return has_the_floor and not are_known_apart(talker, current)


def is_in_sector(talker: Track, aim: Aim, space: Space) -> bool:
    """Whether the talker's azimuth, or that of their mirror image, is within the aim's sector."""
    if aim.within is None or aim.azimuth is None:
        return True
    side = space.side_of(to_vector(aim.azimuth, aim.elevation))
    azimuth = to_angles(space.settle(talker.place, side))[0]
    return abs((azimuth - aim.azimuth + 180) % 360 - 180) <= aim.within
