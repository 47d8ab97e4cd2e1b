from types import SimpleNamespace

import numpy as np
import pytest

from halfbeam_service.sources import receiver
from halfbeam_service.stream.changes import Gap


class Card:
    """Calls a Receiver with 4 ms blocks, by a clock of its own."""

    def __init__(self):
        self.now = 0.0
        self.items = []

    def deliver(self, seconds, speed=1.0, overflow=False):
        for _ in range(round(seconds / 0.004)):
            self.now += 0.004 / speed
            self.receiver.receive(np.ones((64, 2), np.float32), overflow)

    def gaps(self):
        gaps = [item for item in self.items if isinstance(item, Gap)]
        return [(gap.reason, round(gap.frames / 16_000, 2)) for gap in gaps]


@pytest.fixture
def card(monkeypatch):
    card = Card()
    clock = SimpleNamespace(monotonic=lambda: card.now, time=lambda: card.now)
    monkeypatch.setattr(receiver, "time", clock)
    card.receiver = receiver.Receiver(SimpleNamespace(put_or_drop=card.items.append), "it", 16_000)
    card.now += 0.4  # opening takes a while, and is no gap
    card.deliver(1.2)
    return card


def test_a_block_is_dated_by_its_first_frame(card):
    assert card.items[-1].captured_at == pytest.approx(card.now - 0.004)


@pytest.mark.parametrize("blocks_before", range(72, 82))
def test_a_backlog_is_dated_by_when_it_was_captured(card, blocks_before):
    card.deliver(0.004 * blocks_before)
    stopped, first = card.now, len(card.items)
    card.now += 0.8
    card.deliver(0.8, speed=1e6)
    dates = [item.captured_at for item in card.items[first:]]
    assert dates == pytest.approx(stopped + 0.004 * np.arange(200), abs=1e-4)


def test_a_flagged_overflow_is_one_gap(card):
    card.now += 0.7
    card.deliver(0.004, overflow=True)
    card.deliver(3)
    assert card.gaps() == [("capture_overflow", 0.7)]


def test_an_outage_is_two_gaps_that_add_up_to_it(card):
    card.now += 1.5
    card.receiver.report_loss()
    card.now += 4
    card.receiver.report_loss()
    card.deliver(3)
    assert card.gaps() == [("device_lost", 1.5), ("device_lost", 4.0)]


@pytest.mark.parametrize(("burst", "gaps"), [(4.0, []), (1.3, [("capture_overflow", 2.7)])])
def test_only_what_a_burst_does_not_make_up_for_is_a_gap(card, burst, gaps):
    card.now += 4
    card.deliver(burst, speed=1000)
    card.deliver(3)
    assert card.gaps() == gaps


def test_a_slow_clock_is_no_gap(card):
    card.deliver(100, speed=0.99)
    assert card.gaps() == []
