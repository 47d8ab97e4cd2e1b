"""Whether the talker is heard where they really are, and which equivalent order puts them there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from halfbeam import Locator
from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.space import Space, to_angles, to_vector
from halfbeam_service.checking.hearing import Hearing, microphones
from halfbeam_service.checking.orders import Order, complexity
from halfbeam_service.checking.symmetry import symmetries
from halfbeam_service.checking.takes import Place, Take

# Differences of direction, as `Space.apart` gives them: about radians.
ROUGHLY = 0.45  # how well someone judges where they stand
STILL = 0.3  # a talker who is heard to move less has not moved
ALIKE = 0.06  # orders whose errors differ by less are told apart by simplicity
LEVEL = 0.35  # an array is taken to lie on its side only if that puts the talker about level
ELEVATIONS = range(-25, 50, 5)  # of a mouth, seen from an array


@dataclass(frozen=True, eq=False)
class Orientation:
    order: Order
    matrix: Doubles  # takes a direction as it was heard to the one that this order gives
    error: float
    is_ambiguous: bool = False  # a mirror and a turn would do equally well


def locate(take: Take, space: Space, hearing: Hearing, place: Place) -> Doubles | None:
    """The main talker's direction in that time."""
    start, stop = (round(seconds * take.sample_rate) for seconds in (place.start, place.stop))
    rows = np.flatnonzero(hearing.gains)
    if len(rows) < 2:
        return None
    sound = microphones(take, hearing.channels)[start:stop] * hearing.gains
    locator = Locator(space.positions[rows], take.sample_rate)
    locator.process(sound[:, rows])
    found = locator.directions()
    return to_vector(found[0].azimuth, found[0].elevation) if found else None


def simplest(space: Space, order: Order) -> Order:
    return min((order[symmetry] for symmetry, _ in symmetries(space)), key=complexity)


def orient(space: Space, before: Order, heard: Sequence[tuple[Place, Doubles]]) -> Orientation:
    """`before` is the order in which `locate` heard the channels. It stays if it will do."""
    options = []
    for symmetry, matrix in symmetries(space):
        if abs(matrix[2, 2]) < 0.5 and any(abs((u @ matrix)[2]) > LEVEL for _, u in heard):
            continue
        error = max(_error(space, place, direction @ matrix) for place, direction in heard)
        if not complexity(symmetry) and error <= ROUGHLY:
            return Orientation(symmetry, matrix, error)
        options.append((error, symmetry, matrix))
    least = min(error for error, _, _ in options)
    # An azimuth says nothing of up and down, so those stay as they are.
    error, chosen, matrix = min(
        (option for option in options if option[0] <= least + ALIKE),
        key=lambda option: (option[2][2, 2] < 0.5, complexity(before[option[1]]), option[0]),
    )
    is_ambiguous = any(
        other <= ROUGHLY and np.linalg.det(turn[:2, :2]) * np.linalg.det(matrix[:2, :2]) < -0.5
        for other, _, turn in options
    )
    return Orientation(chosen, matrix, error, is_ambiguous)


def azimuth(direction: Doubles) -> int:
    """In whole degrees, from -179 to 180."""
    return 180 - round(180 - to_angles(direction)[0]) % 360


def _error(space: Space, place: Place, direction: Doubles) -> float:
    true = np.array([to_vector(place.azimuth, elevation) for elevation in ELEVATIONS])
    return float(space.apart(true, direction).min())
