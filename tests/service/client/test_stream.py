"""Gaps, lost connections and strange answers, on cue from a scripted server."""

import asyncio
import subprocess
import sys
import threading
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from halfbeam_service.client import (
    AsyncClient,
    Client,
    Gap,
    RefusedError,
    ServiceError,
    UnreachableError,
)
from tests.support.scripted_service import (
    DROP,
    HOLD,
    audio,
    closed_port,
    end,
    gap,
    scripted_service,
    start,
)

FULL = {"type": "error", "message": "try again", "retry": True}


def listen_blocking(url, **options):
    with Client(url).listen(**options) as stream:
        return np.concatenate(list(stream)), stream


def listen_async(url, **options):
    async def listen():
        async with AsyncClient(url).listen(**options) as stream:
            return np.concatenate([block async for block in stream]), stream

    return asyncio.run(listen())


@pytest.fixture(params=[listen_blocking, listen_async])
def listen(request):
    return request.param


def test_gaps_are_reported_where_they_fall(listen):
    gaps = []
    script = [start(100), audio(1), gap(1000), audio(2), gap(5, "device_lost"), end("shutdown")]
    with scripted_service(script) as service:
        voice, stream = listen(service.url, on_gap=gaps.append)

    assert_array_equal(voice, np.repeat([1, 2], 320))
    assert gaps == [Gap(420, 1000, "slow_client"), Gap(1740, 5, "device_lost")]
    assert (stream.position, stream.end_reason, stream.delay_ms) == (1745, "shutdown", 9)


def test_gaps_can_be_filled_and_are_logged_by_default(listen, caplog):
    with scripted_service([start(), audio(1), gap(8000), audio(2), end()]) as service:
        voice, stream = listen(service.url, fill_gaps=True)

    assert_array_equal(voice, np.repeat([1, 0, 2], [320, 8000, 320]))
    assert stream.position == len(voice)
    assert "lost 0.50 s of audio (slow_client)" in caplog.messages


def test_a_blocking_caller_hears_of_a_gap_in_order_and_in_its_own_thread():
    seen = []
    with (
        scripted_service([start(), audio(1), gap(9), audio(2), end()]) as service,
        Client(service.url).listen(on_gap=lambda _: seen.append(threading.get_ident())) as stream,
    ):
        for block in stream:
            seen.append(block[0])

    assert seen == [1, threading.get_ident(), 2]


def test_a_lost_connection_is_resumed_with_the_exact_gap(listen):
    gaps = []
    scripts = [start(), audio(1), DROP], [DROP], [start(1000), audio(2), end()]
    with scripted_service(*scripts) as service:
        voice, _ = listen(service.url, target="left", on_gap=gaps.append, fill_gaps=True)

    assert_array_equal(voice, np.repeat([1, 0, 2], [320, 680, 320]))
    assert gaps == [Gap(320, 680, "reconnected")]
    assert all("target=left" in request.path for request in service.requests)


def test_after_a_restart_the_gap_is_timed_and_the_position_starts_again(listen):
    gaps = []
    with scripted_service([start(10**9), audio(1), DROP], [start(0), audio(2), end()]) as service:
        _, stream = listen(service.url, on_gap=gaps.append)

    assert 0.1 <= gaps[0].samples / 16_000 < 60
    assert stream.position == 320


@pytest.mark.parametrize(("seconds", "message"), [(0, "was lost$"), (0.3, "did not come back")])
def test_reconnecting_has_an_end(listen, seconds, message):
    with (
        scripted_service([start(), audio(1), DROP]) as service,
        pytest.raises(UnreachableError, match=message),
    ):
        listen(service.url, reconnect_s=seconds)


def test_without_end_it_waits_for_the_service_and_follows_its_restart(listen):
    gaps = []
    scripts = [DROP], [start(), audio(1), end("shutdown")], [start(10**6), audio(2), end()]
    with scripted_service(*scripts) as service:
        voice, stream = listen(service.url, on_gap=gaps.append, reconnect_s=float("inf"))

    assert_array_equal(voice, np.repeat([1, 2], 320))
    assert [gap.reason for gap in gaps] == ["reconnected"]
    assert gaps[0].samples < 10**6 - 320  # By the clock: the positions are of different streams.
    assert stream.end_reason == "source_ended"


def test_a_full_service_is_tried_again(listen):
    with scripted_service([FULL], [FULL], [start(), audio(1), end()]) as service:
        assert len(listen(service.url)[0]) == 320


def test_events_go_on_after_a_full_service_and_a_lost_connection():
    talker = {"id": 1, "azimuth": 4, "elevation": 0, "speaking": True, "position": 0, "time": 0}
    scripts = (
        [FULL],
        [{"type": "talker_started", **talker}, DROP],
        [{"type": "talker_present", **talker}, end("shutdown")],
    )
    with scripted_service(*scripts) as service, Client(service.url).events(talkers=True) as events:
        assert [event.type for event in events] == ["talker_started", "talker_present"]
    assert events.end_reason == "shutdown"


def test_a_refusal_is_not_tried_again(listen):
    refusal = {"type": "error", "message": "there is no target"}
    with (
        scripted_service([start(), DROP], [refusal]) as service,
        pytest.raises(RefusedError, match="there is no target"),
    ):
        listen(service.url, reconnect_s=float("inf"))


@pytest.mark.parametrize("first", ["hello", audio(1), end()])
def test_another_kind_of_server_is_recognised(listen, first):
    with (
        scripted_service([first]) as service,
        pytest.raises(ServiceError, match="does not answer as halfbeam does"),
    ):
        listen(service.url)


def test_a_server_that_never_starts_is_given_up_on(listen, monkeypatch):
    monkeypatch.setattr("halfbeam_service.client.transport.START_TIMEOUT_S", 0.2)
    with scripted_service([HOLD]) as service, pytest.raises(UnreachableError, match="in time"):
        listen(service.url)


def test_no_server(listen):
    with closed_port() as url, pytest.raises(UnreachableError, match="nothing is listening"):
        listen(url)


def test_arguments_win_over_the_urls_query(listen):
    with scripted_service([start(), audio(1), end()]) as service:
        listen(f"ws://{service.url}/mic/v1/stream?target=a&gain=6&token=secret", target="b")

    (request,) = service.requests
    _, _, path, query, _ = urlsplit(request.path)
    assert path == "/mic/v1/stream"
    assert dict(parse_qsl(query)).items() >= {"target": "b", "gain": "6.0"}.items()
    assert "secret" not in query
    assert request.headers["Authorization"] == "Bearer secret"


def test_bad_options_are_refused_before_connecting(listen):
    with closed_port() as url, pytest.raises(ValueError, match="sample_rate: must be one of"):
        listen(url, sample_rate=12_345)


def test_leaving_early_leaves_no_thread():
    with scripted_service([start(), audio(1), HOLD]) as service:
        with Client(service.url).listen() as stream:
            next(stream)
            assert any("portal" in thread.name for thread in threading.enumerate())

        assert not any("portal" in thread.name for thread in threading.enumerate())


def test_the_client_imports_neither_the_core_nor_the_server():
    program = "import sys, halfbeam_service.client; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()

    assert not {"halfbeam", "numba", "scipy", "fastapi", "sounddevice"} & set(modules)
