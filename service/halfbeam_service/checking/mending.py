"""The channels, and their order, that explain a take best."""

import numpy as np

from halfbeam.spatial.space import Space
from halfbeam_service.checking.hearing import Channels, Hearing, hear
from halfbeam_service.checking.orders import Order, Orders, complexity
from halfbeam_service.checking.orientation import simplest
from halfbeam_service.checking.takes import Take

MAX_SHIFTED = 16  # channels of a source in which another choice of them is tried
# Another order must leave a misfit under FITS, and under this share of one that was SUSPECT.
FITS, SUSPECT, BETTER = 2.5, 0.8, 0.5
SURELY_BETTER = 0.25  # the share that it takes if the engine itself finds no fault
AS_GOOD = 0.1  # of the cost that the best order saves


def orders(space: Space, hearing: Hearing) -> Orders | None:
    if hearing.field is None:
        return None
    return Orders(space.positions, hearing.field, hearing.gains != 0)


def shifted(take: Take, space: Space, given: Hearing) -> Hearing | None:
    """The same run of channels elsewhere in the source, if that fits far better than the rest."""
    count = take.sound.shape[1]
    if not len(given.channels) < count <= MAX_SHIFTED:
        return None
    before = np.inf if given.notices else misfit(space, given)
    if before < SUSPECT:
        return None
    found = []
    for shift in range(1, count):
        channels = tuple((channel - 1 + shift) % count + 1 for channel in given.channels)
        hearing = hear(take, space.positions, channels)
        found.append((np.inf if hearing.notices else misfit(space, hearing), hearing))
    found.sort(key=lambda pair: pair[0])
    rival = min([before, *(other for other, _ in found[1:])])
    return found[0][1] if rival >= SUSPECT and found[0][0] < min(FITS, BETTER * rival) else None


def reordered(space: Space, hearing: Hearing) -> tuple[Order, bool]:
    """The simplest order that fits better, or else the given one; and whether that is sure."""
    search = orders(space, hearing)
    if search is None or (before := search.misfit(search.given)) < SUSPECT:
        return np.arange(len(hearing.channels)), True
    # One microphone that faces away, or is shaded, is a likelier cause than any order that does
    # no better than leaving it out.
    most = min(FITS, BETTER * before, search.misfit_without_worst())
    candidates = list({order.tobytes(): order for order in search.candidates()}.values())
    costs = np.array([search.cost(order) for order in candidates])
    limit = costs.min() + AS_GOOD * (search.cost(search.given) - costs.min())
    good = [
        order
        for order, cost in zip(candidates, costs, strict=True)
        if cost <= limit and search.misfit(order) < most
    ]
    if not good:
        return search.given, True
    best = min(
        (simplest(space, order) for order in good),
        key=lambda order: (complexity(order), search.cost(order)),
    )
    return best, hearing.misfits or search.misfit(best) < SURELY_BETTER * before


def in_order(channels: Channels, order: Order) -> Channels:
    return tuple(channels[column] for column in order)


def misfit(space: Space, hearing: Hearing) -> float:
    search = orders(space, hearing)
    return np.inf if search is None else search.misfit(search.given)
