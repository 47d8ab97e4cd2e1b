"""/v1/stream?since="""

import asyncio

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from halfbeam_service.client import Client
from halfbeam_service.pipeline.sink import Voices
from halfbeam_service.server.fanout.hub import Hub
from halfbeam_service.server.fanout.outbox import AudioOutbox
from halfbeam_service.server.fanout.past import Lost
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.wire.messages import End, Gap
from halfbeam_service.wire.requests import StreamRequest
from tests.support.listener import Listener
from tests.support.service import noise, wait_until

RAMP = np.arange(192_000, dtype=np.float32) / 2**20


def block(position):
    voice = RAMP[position : position + 320]
    return Voices({"main": voice, "microphone": voice}, 320, position, 0.0)


def listen(spans, wait=0.0, **query):
    """Join after all the spans but the last two. The first of those is already on its way."""
    hub, now = Hub(ServerSettings(), lambda: None), [0.0]
    request = StreamRequest(encoding="pcm_f32le", **query)

    async def run():
        for span in spans[:-1]:
            hub.past.add(span)
        outbox, items = AudioOutbox(request, lambda chunk: False, lambda: now[0]), []
        with hub.listener(request, outbox) as start:
            now[0] += wait
            for span in spans[-2:]:
                hub.voices(span.blocks, span.position, span.speaking)
            hub.close(End(reason="source_ended"))
            while not isinstance(item := await outbox.get(), End):
                items.append(item)
        audio = b"".join(item for item in items if isinstance(item, bytes))
        return start, np.frombuffer(audio, "<f4"), [i for i in items if isinstance(i, Gap)]

    return asyncio.run(run())


WHOLE = [block(position) for position in range(0, len(RAMP), 320)]


@pytest.mark.parametrize(("since", "start"), [(100_001, 100_001), (0, 31_680), (10**30, 191_680)])
def test_it_starts_at_the_nearest_position_in_the_last_ten_seconds(since, start):
    first, audio, gaps = listen(WHOLE, since=since)
    assert (first, gaps) == (start, [])
    assert_array_equal(audio, RAMP[start:])


def test_a_gap_in_the_past_keeps_its_place():
    spans = [*WHOLE[:500], Lost(160_000, 3200, "device_lost"), *WHOLE[510:]]
    first, audio, gaps = listen(spans, since=159_000)
    assert (first, gaps) == (159_000, [Gap(samples=3200, reason="device_lost")])
    assert_array_equal(audio, np.r_[RAMP[159_000:160_000], RAMP[163_200:]])


def test_the_position_is_at_16_khz_whatever_the_rate():
    first, audio, _ = listen(WHOLE, since=100_000, sample_rate=8000)
    assert (first, len(audio)) == (50_000, 46_000)


def test_a_past_that_was_not_denoised_comes_plain():
    first, audio, _ = listen(WHOLE, since=100_000, denoise=True)
    assert_array_equal(audio, RAMP[first:])


@pytest.mark.parametrize(("wait", "reasons"), [(7, []), (8, ["slow_client"])])
def test_a_listener_may_stay_as_far_behind_as_it_began(wait, reasons):
    assert [gap.reason for gap in listen(WHOLE, wait, since=100_000)[2]] == reasons


@pytest.mark.slow
def test_a_late_client_hears_what_an_early_one_did_and_zeros_for_what_was_muted(piped):
    client, early = Client(piped.url), Listener(piped)
    for second, muted in enumerate([False, True, False], 1):
        client.mute(muted)
        piped.feed(noise(1.0, seed=second))
        wait_until(lambda second=second: len(early.audio()) > 16_000 * second - 500)
    with client.listen(since=5000) as stream:
        assert stream.position == 5000
        piped.feed(noise(0.5))
        piped.end_input()
        late = np.concatenate(list(stream))
    assert early.end() == "source_ended"
    assert_array_equal(late, early.audio()[5000:])
    assert late[:10_000].any()
    assert not late[12_000:26_000].any()
