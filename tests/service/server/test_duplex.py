import io
import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from websockets.exceptions import ConnectionClosed

import halfbeam
from halfbeam_service.client import Client
from halfbeam_service.server.workers.extraction import Extraction
from halfbeam_service.wire import pcm
from halfbeam_service.wire.requests import parse_extract_request
from tests.support.service import WAIT_SECONDS, hear, noise

POSITIONS = [[0, y, 0] for y in (-0.06, -0.02, 0.02, 0.06)]
END = '{"type": "end"}'


def start(**fields):
    return json.dumps({"type": "start", "sample_rate": 48000, "positions": POSITIONS, **fields})


@pytest.mark.parametrize("encoding", list(pcm.SAMPLE_TYPES))
def test_it_gives_the_samples_of_the_python_api_however_the_pcm_is_cut(idle, encoding):
    first, second = (pcm.encode(noise(3, seed), encoding) for seed in (0, 1))
    cuts = sorted(
        [0, 0, 1, 2, 3, *np.random.default_rng(0).integers(0, len(first), 60), len(first)]
    )
    with idle.connect("/v1/extract") as socket:
        socket.send(start(encoding=encoding, azimuth=10))
        for a, b in pairwise(cuts):
            socket.send(first[a:b])
        socket.send(json.dumps({"type": "steer", "azimuth": -60, "track": False}))
        socket.send(second)
        socket.send(END)
        heard = hear(socket)

    extractor = halfbeam.Extractor(np.array(POSITIONS), 48000, azimuth=10)
    expected = [extractor.process(pcm.decode(first, encoding).reshape(-1, 4))]
    extractor.steer(azimuth=-60, track=False)
    expected += [extractor.process(pcm.decode(second, encoding).reshape(-1, 4)), extractor.flush()]
    opening, end = heard.messages
    assert (opening["sample_rate"], opening["encoding"], opening["position"]) == (
        16000,
        encoding,
        0,
    )
    assert (end["reason"], heard.close_code) == ("source_ended", 1000)
    np.testing.assert_allclose(heard.samples(), np.concatenate(expected), atol=2e-5)


def test_a_client_may_send_half_a_minute_before_it_reads(idle):
    with idle.connect("/v1/extract", max_queue=1) as socket:
        socket.send(start(sample_rate=16000, encoding="pcm_f32le", azimuth=0))
        for _ in range(30):
            socket.send(noise(1).tobytes())
        socket.send(END)
        assert len(hear(socket).samples()) == 30 * 16000


def test_a_wav_gives_the_voice_of_its_samples_and_a_wrong_encoding_is_named(idle):
    def voice(data):
        with idle.connect("/v1/extract") as socket:
            with suppress(ConnectionClosed):
                for message in (start(azimuth=0, references=1, positions=POSITIONS[:3]), data, END):
                    socket.send(message)
            return hear(socket)

    soundfile.write(wav := io.BytesIO(), noise(1), 48000, "PCM_16", format="WAV")
    whole, bare = voice(wav.getvalue()).samples(), voice(wav.getvalue()[44:]).samples()
    assert bare.any()
    np.testing.assert_array_equal(whole, bare)
    assert "pcm_f32le" in voice(noise(1).tobytes()).messages[-1]["message"]


def test_a_message_may_come_in_fragments(idle):
    with idle.connect("/v1/extract") as socket:
        opening, sound = start(sample_rate=16000), bytes(8 * 1000)
        socket.send([opening[:9], "", opening[9:]])
        socket.send([sound[:5], b"", sound[5:]])
        socket.send(END)
        assert len(hear(socket).samples()) == 1000


def test_references_denoise_and_turn_give_the_samples_of_the_python_api(idle):
    played = noise(2, seed=5)[:, :1]
    sound = np.hstack([noise(2) + 3 * np.roll(played, 80), played])
    options = {"references": 1, "denoise": True, "azimuth": 10, "track": False}
    with idle.connect("/v1/extract?status=true", max_queue=None) as socket:
        socket.send(start(sample_rate=16000, encoding="pcm_f32le", **options))
        socket.send(sound[:20_000].tobytes())
        socket.send('{"type": "turn", "degrees": 30}')
        socket.send(sound[20_000:].tobytes())
        socket.send(END)
        heard = hear(socket)

    extractor = halfbeam.Extractor(POSITIONS, 16000, **options)
    voice = [extractor.process(sound[:20_000])]
    extractor.turn(30)
    voice.append(extractor.process(sound[20_000:]))
    *_, status, _ = heard.messages
    assert (status["frames"], status["target"]["azimuth"]) == (32_000, pytest.approx(-20))
    assert status["echo"]["reduction_db"] == pytest.approx(extractor.echo.reduction_db, abs=0.1)
    np.testing.assert_allclose(
        heard.samples(), np.concatenate([*voice, extractor.flush()]), atol=2e-5
    )


def test_a_client_that_asks_is_told_of_a_dead_channel(idle):
    with Client(idle.url).extract(POSITIONS, 16000, azimuth=0) as remote:
        remote.process(noise(3) * [1, 1, 0, 1])
        remote.flush()
    assert any("channel 3" in warning.message for warning in remote.warnings)


@pytest.mark.parametrize("rate", [8001, 44_101, 191_999])
def test_no_rate_costs_much_memory(rate):
    tracemalloc.start()
    extraction = Extraction(parse_extract_request(start(sample_rate=rate)), with_status=True)
    extraction.process(bytes(8 * rate // 10))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 30e6


def test_no_audio_gives_no_audio(idle):
    with idle.connect("/v1/extract") as socket:
        socket.send(start())
        socket.send(END)
        assert [frame["type"] for frame in hear(socket).frames] == ["start", "end"]


def test_the_local_stream_goes_on_beside_a_fast_sender(piped):
    with (
        piped.connect("/v1/extract", max_queue=None) as remote,
        piped.connect("/v1/stream") as local,
        ThreadPoolExecutor(1) as pool,
    ):

        def flood():
            with suppress(ConnectionClosed):
                while True:
                    remote.send(bytes(2**20))

        local.recv(WAIT_SECONDS)
        remote.send(start())
        remote.recv(WAIT_SECONDS)
        pool.submit(flood)
        piped.feed(noise(2))
        piped.end_input()
        assert len(hear(local).samples("pcm_s16le")) == 2 * 16000
        assert piped.exit_code() == 0


@pytest.mark.parametrize(
    ("frames", "named"),
    [
        (["{"], "JSON"),
        (["[]"], "object"),
        (["[" * 5000], "JSON"),
        (['{"type": "begin"}'], "start"),
        ([END], "first message"),
        ([b"\0\0"], "first message"),
        ([start().encode()], "text frame"),
        ([start(), END.encode()], "text frame"),
        ([start(), start()], "twice"),
        ([start(), '{"type": "steer", "azimuth": NaN}'], "azimuth"),
        ([start(), '{"type": "steer", "elevation": 100}'], "elevation"),
        ([start(), '{"type": "steer", "azimut": 10}'], "azimut"),
        ([start(sample_rate=0)], "rate"),
        ([start(sample_rate=10**30)], "rate"),
        ([start(references=-1)], "references"),
        ([start(references=5)], "references"),
        ([start(anyone=True, within=20)], "azimuth"),
        ([start(), '{"type": "turn"}'], "degrees"),
        ([start(encoding="mp3")], "encoding"),
        ([start(positions=[])], "microphones"),
        ([start(positions=[[0, 0], [0, 1]])], "positions"),
        ([start(positions=[[0, 0, 0], [0, 0, 0]])], "microphones"),
        ([start(positions=[[0, n / 100, 0] for n in range(65)])], "64"),
        (["x" * 100_000], "--max-body-bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_gets_error(idle, frames, named):
    with idle.connect("/v1/extract") as socket:
        for frame in frames:
            socket.send(frame)
        heard = hear(socket)
    assert (heard.frames[-1]["type"], heard.close_code) == ("error", 1008)
    assert named in heard.frames[-1]["message"]


def test_text_that_is_not_utf8_logs_nothing(idle):
    with idle.connect("/v1/extract") as socket:
        socket.send(b"\xff\xfe", text=True)
        assert hear(socket).close_code == 1007
