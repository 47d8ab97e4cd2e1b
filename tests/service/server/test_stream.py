import json
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlencode

import numpy as np
import pytest

import halfbeam
from halfbeam.limits import DENOISE_DELAY
from halfbeam_service.arrays import load_array
from tests.support.service import STDIN_ARRAY, WAIT_SECONDS, Service, hear, noise, wait_until

SOUND = noise(1.5)[:-3]
FORMATS = [
    {"sample_rate": rate, "encoding": encoding, "chunk_ms": chunk_ms}
    for rate, chunk_ms in ((8000, 1000), (16000, 20), (24000, 12.5), (44100, 4), (48000, 33))
    for encoding in ("pcm_s16le", "pcm_f32le")
]
FLOAT = {"encoding": "pcm_f32le"}
OTHERS = [
    {},
    FLOAT,
    {**FLOAT, "gain": -6},
    {**FLOAT, "gain": 60},
    {**FLOAT, "target": "microphone"},
    {**FLOAT, "denoise": "true"},
]


@pytest.fixture(scope="module")
def heard():
    """What each of many listeners hears of one short stream."""
    queries = [urlencode(query) for query in FORMATS + OTHERS]
    with (
        Service("serve", "-", *STDIN_ARRAY) as service,
        ExitStack() as stack,
        ThreadPoolExecutor(len(queries)) as pool,
    ):
        sockets = [stack.enter_context(service.connect(f"/v1/stream?{q}")) for q in queries]
        wait_until(lambda: service.status()["clients"] == len(sockets))
        assert service.metric("halfbeam_formats") == len(FORMATS) + 4
        results = pool.map(hear, sockets)
        service.feed(SOUND)
        service.end_input()
        by_query = dict(zip(queries, results, strict=True))
        assert service.exit_code() == 0
    return lambda query: by_query[urlencode(query)]


@pytest.mark.parametrize("query", FORMATS, ids=urlencode)
def test_every_format_is_whole_and_evenly_cut(heard, query):
    rate, stream = query["sample_rate"], heard(query)
    start, end = stream.messages
    assert 0 < start.pop("delay_ms") <= 10
    assert start == {
        "type": "start",
        "sample_rate": rate,
        "encoding": query["encoding"],
        "channels": 1,
        "position": 0,
    }
    assert (end, stream.close_code) == ({"type": "end", "reason": "source_ended"}, 1000)
    assert len(stream.samples()) == math.ceil(len(SOUND) * rate / 16000)
    width = 2 if query["encoding"] == "pcm_s16le" else 4
    sizes = {len(chunk) for chunk in stream.chunks[:-1]}
    assert sizes == {round(query["chunk_ms"] * rate / 1000) * width}


def test_the_stream_has_the_samples_of_the_python_api(heard):
    extractor = halfbeam.Extractor(
        load_array("line:4:0.04", None).fit(4, "").positions, 16000, azimuth=0
    )
    expected = np.concatenate([extractor.process(SOUND), extractor.flush()])
    assert expected.std() > 0.001
    np.testing.assert_allclose(heard(FLOAT).samples(), expected, atol=1e-6)
    np.testing.assert_allclose(heard({}).samples(), expected, atol=2e-5)


def test_the_denoised_stream_is_that_of_the_python_api_and_lines_up(heard):
    positions = load_array("line:4:0.04", None).fit(4, "").positions
    extractor = halfbeam.Extractor(positions, 16000, denoise=True, azimuth=0)
    expected = np.concatenate([extractor.process(SOUND), extractor.flush()])
    denoised, plain = heard({**FLOAT, "denoise": "true"}), heard(FLOAT)

    assert denoised.messages[0]["delay_ms"] == pytest.approx(extractor.delay_ms)
    assert len(denoised.samples()) == len(plain.samples())
    assert not np.allclose(expected, plain.samples(), atol=1e-4)
    whole = slice(-DENOISE_DELAY)
    np.testing.assert_allclose(denoised.samples()[whole], expected[whole], atol=1e-5)


def test_gain_scales_and_limits(heard):
    quieter = heard({**FLOAT, "gain": -6}).samples()
    np.testing.assert_allclose(quieter, heard(FLOAT).samples() * 10 ** (-6 / 20), atol=1e-6)
    assert 0.9 < abs(heard({**FLOAT, "gain": 60}).samples()).max() <= 1


def test_microphone_is_one_raw_channel(heard):
    microphone = heard({**FLOAT, "target": "microphone"}).samples()
    assert abs(SOUND - microphone[:, None]).max(axis=0).min() < 1e-4


def test_a_late_listener_lines_up_by_its_position(piped):
    path = "/v1/stream?encoding=pcm_f32le&chunk_ms=100"
    with piped.connect(path, max_queue=None) as early:
        wait_until(lambda: piped.status()["clients"] == 1)
        piped.feed(noise(0.55))
        wait_until(lambda: piped.status()["position"] > 8000)
        with piped.connect(path, max_queue=None) as late:
            position = json.loads(late.recv(WAIT_SECONDS))["position"]
            piped.feed(noise(0.5, seed=1))
            piped.end_input()
            assert position > 8000
            np.testing.assert_array_equal(
                hear(late).samples("pcm_f32le"), hear(early).samples()[position:]
            )


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("encoding=mp3", "pcm_s16le"),
        ("encoding=pcm_s32le", "encoding"),
        ("sample_rate=22050", "44100"),
        ("sample_rate=fast", "sample_rate"),
        ("chunk_ms=3", "chunk_ms"),
        ("chunk_ms=1001", "chunk_ms"),
        ("chunk_ms=nan", "chunk_ms"),
        ("gain=loud", "auto"),
        ("gain=inf", "gain"),
        ("gain=1000", "gain"),
        ("target=nobody", "main, microphone"),
        ("target=%ff%00", "name"),
        ("rate=8000", "rate"),
        ("denoise=perhaps", "denoise"),
        ("target=microphone&denoise=true", "raw"),
    ],
)
def test_a_bad_parameter_gets_error_in_place_of_start(idle, query, named):
    with idle.connect(f"/v1/stream?{query}") as socket:
        heard = hear(socket)
    [error] = heard.frames
    assert (error["type"], heard.close_code) == ("error", 1008)
    assert named in error["message"]
    assert error["retry"] is False


@pytest.mark.parametrize("path", ["/v1/events?talker=true", "/v1/extract?azimuth=40"])
def test_the_other_sockets_refuse_unknown_parameters_too(idle, path):
    with idle.connect(path) as socket:
        assert "no such field" in hear(socket).frames[0]["message"]


@pytest.mark.parametrize("gain", ["auto", "+6", "-3.5"])
def test_start_comes_before_any_audio_and_without_compression(idle, gain):
    with idle.connect(f"/v1/stream?gain={gain}") as socket:
        assert json.loads(socket.recv(WAIT_SECONDS))["type"] == "start"
        assert "Sec-WebSocket-Extensions" not in socket.response.headers
