"""Angles as the commands print them."""


def round_azimuth(azimuth: float, digits: int = 0) -> float:
    """Straight behind is 180 and straight ahead 0, with no minus sign."""
    rounded = round(float(azimuth), digits) + 0
    return 180.0 if rounded == -180 else rounded
