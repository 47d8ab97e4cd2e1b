"""The places where weighted votes gather, by mean shift."""

from typing import NamedTuple

import numpy as np

from halfbeam.kernels.jit import Doubles, kernel

SHIFTS = 3
CLAIM = 2.2  # widths, within which a peak takes votes for its own


class Peak(NamedTuple):
    point: Doubles
    evidence: float
    """The weight of the votes near it."""
    power: float


@kernel
def nearness(points: Doubles, n: int, x: float, y: float, z: float, width: float) -> float:
    """(1 − (r / 2.5 widths)²)³: nearly a Gaussian of that width, but with an edge."""
    squared = (points[n, 0] - x) ** 2 + (points[n, 1] - y) ** 2 + (points[n, 2] - z) ** 2
    return float(max(1 - squared / (2.5 * width) ** 2, 0.0) ** 3)


@kernel
def climb(points: Doubles, weights: Doubles, powers: Doubles, width: float, out: Doubles) -> None:
    """out (5,) gets the highest peak's point, evidence and power. Its votes lose their weight."""
    x = y = z = evidence = power = 0.0
    for start in range(len(points)):
        density = 0.0
        for n in range(len(points) if weights[start] > 0 else 0):
            a, b, c = points[start, 0], points[start, 1], points[start, 2]
            density += weights[n] * nearness(points, n, a, b, c, width)
        if density > evidence:
            x, y, z, evidence = points[start, 0], points[start, 1], points[start, 2], density
    for _ in range(SHIFTS if evidence > 0 else 0):
        a = b = c = evidence = 0.0
        for n in range(len(points)):
            pull = weights[n] * nearness(points, n, x, y, z, width)
            a, b, c = a + pull * points[n, 0], b + pull * points[n, 1], c + pull * points[n, 2]
            evidence += pull
        x, y, z = a / evidence, b / evidence, c / evidence
    for n in range(len(points)):
        if weights[n] > 0 and nearness(points, n, x, y, z, width * CLAIM / 2.5) > 0:
            power, weights[n] = power + powers[n], 0
    out[0], out[1], out[2], out[3], out[4] = x, y, z, evidence, power


def find_peaks(
    points: Doubles, weights: Doubles, powers: Doubles, width: float, least: float, most: int
) -> list[Peak]:
    """Up to `most` peaks with over `least` evidence, the highest first. points (votes, 3)."""
    peaks, unclaimed = [], weights.copy()
    for found in np.zeros((most, 5)):
        climb(points, unclaimed, powers, width, found)
        if not found[3] > least:
            break
        peaks.append(Peak(found[:3], float(found[3]), float(found[4])))
    return peaks
