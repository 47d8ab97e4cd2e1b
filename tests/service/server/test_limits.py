import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from halfbeam_service.client import BusyError, Client
from tests.support.service import STDIN_ARRAY, WAIT_SECONDS, Service, hear, wait_until


@pytest.fixture(scope="module")
def limited():
    options = ("--max-listeners", 2, "--max-formats", 1, "--max-duplex", 1, "--max-targets", 2)
    env = {"HALFBEAM_IDLE_TIMEOUT": "2", "HALFBEAM_MAX_MESSAGE_BYTES": "4096"}
    with Service("serve", "-", *STDIN_ARRAY, *options, env=env) as service:
        yield service
    assert "Traceback" not in service.log


@pytest.fixture
def service(limited):
    yield limited
    wait_until(lambda: limited.status()["clients"] == 0)


def refusal(service, path):
    with service.connect(path) as socket:
        heard = hear(socket)
    assert heard.close_code == 1008
    [error] = heard.frames
    assert error["retry"] is True
    return error["message"]


def test_listeners_and_formats(service):
    with service.connect("/v1/stream") as first:
        first.recv(WAIT_SECONDS)
        assert "--max-formats" in refusal(service, "/v1/stream?gain=1")
        with service.connect("/v1/stream?chunk_ms=50") as second:
            second.recv(WAIT_SECONDS)
            assert "--max-listeners" in refusal(service, "/v1/stream")
        wait_until(lambda: service.status()["clients"] == 1)
        with service.connect("/v1/stream") as third:
            assert json.loads(third.recv(WAIT_SECONDS))["type"] == "start"


def test_duplex_streams_and_their_idle_time(service):
    with service.connect("/v1/extract") as first:
        assert "--max-duplex" in refusal(service, "/v1/extract")
        assert "--idle-timeout" in hear(first).messages[0]["message"]


def test_a_client_waits_for_a_place(service):
    client, positions = Client(service.url), [[0, 0, 0], [0, 0.1, 0]]

    def extract(**options):
        with client.extract(positions, 16_000, encoding="pcm_s16le", **options) as remote:
            return len(remote.process(np.zeros((800, 2)))) + len(remote.flush())

    with ThreadPoolExecutor(1) as pool, service.connect("/v1/extract") as holder:
        holder.send(json.dumps({"type": "start", "sample_rate": 8000, "positions": positions}))
        with pytest.raises(BusyError, match="try again"):
            extract(reconnect_s=0)
        refusals = service.metric("halfbeam_refusals_total")
        waiting = pool.submit(extract, reconnect_s=WAIT_SECONDS)
        wait_until(lambda: holder.send(b"") or service.metric("halfbeam_refusals_total") > refusals)
        holder.close()
        assert waiting.result() == 800


def test_targets(service):
    assert service.http.put("/v1/targets/second", json={}).status_code == 200
    answer = service.http.put("/v1/targets/third", json={})
    assert (answer.status_code, "2 targets" in answer.text) == (409, True)
    assert service.http.put("/v1/targets/second", json={"azimuth": 5}).status_code == 200


@pytest.mark.parametrize("path", ["/v1/extract", "/v1/stream"])
def test_a_long_message_gets_its_close_code_although_the_client_is_still_sending(service, path):
    with service.connect(path) as socket:
        with suppress(ConnectionClosed):
            socket.send(bytes(8 * 2**20))
        assert hear(socket).close_code == 1009
