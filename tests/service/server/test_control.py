import json
import sys
import time

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from halfbeam.limits import MAX_TARGETS
from tests.support.service import WAIT_SECONDS, hear, noise, wait_until


def test_status_before_any_audio(idle):
    status = idle.status()
    assert (status["state"], status["clients"], status["muted"]) == ("starting", 0, False)
    aim = {"azimuth": 0, "elevation": 0, "distance": None, "track": True}
    assert status["targets"] == {
        "main": {**aim, "speaking": False, "anyone": False, "within": None, "ignore": []}
    }
    assert (status["talkers"], status["warnings"]) == ([], [])
    assert (status["recording"], status["echo"], status["everyone"]) == (None, None, None)
    assert status["max_targets"] == MAX_TARGETS
    assert [channel["number"] for channel in status["channels"]] == [1, 2, 3, 4]
    np.testing.assert_allclose(np.array(status["positions"])[:, 1], [-0.06, -0.02, 0.02, 0.06])


def test_status_map_and_metrics_follow_the_audio_and_its_stall(piped):
    piped.feed(noise(2))
    wait_until(lambda: piped.status()["position"] > 31000)
    status = piped.status()
    assert status["load"] > 0
    assert all(-35 < channel["level_dbfs"] < -25 for channel in status["channels"])
    found = piped.http.get("/v1/map").json()
    assert len(found["azimuths"]) == len(found["elevations"]) == len(found["strengths"]) > 10

    families = list(text_string_to_metric_families(piped.http.get("/metrics").text))
    assert all(family.name.startswith(("halfbeam_", "process_")) for family in families)
    if sys.platform == "linux":
        standard = piped.metric("process_start_time_seconds")
        assert standard == piped.metric("halfbeam_process_start_time_seconds")
    assert piped.metric("halfbeam_stream_seconds_total") == pytest.approx(2, abs=0.1)

    wait_until(lambda: piped.status()["state"] == "stalled")
    assert piped.http.get("/readyz").status_code == 503
    assert piped.http.get("/healthz").status_code == 200


def test_a_target_is_added_heard_steered_and_removed(piped):
    with piped.connect("/v1/events", max_queue=None) as events:
        present = json.loads(events.recv(WAIT_SECONDS))
        answer = piped.http.put("/v1/targets/guest", json={"azimuth": 30, "distance": 2})
        assert answer.json()["distance"] == 2
        with piped.connect("/v1/stream?target=guest", max_queue=None) as socket:
            socket.recv(WAIT_SECONDS)
            piped.feed(noise(0.5))
            wait_until(lambda: piped.status()["position"] > 7800)
            # As `curl -d` sends it: JSON under a form's Content-Type.
            form = {"Content-Type": "application/x-www-form-urlencoded"}
            piped.http.put("/v1/targets/guest", content='{"azimuth": -50}', headers=form)
            status = piped.status()
            guest = status["targets"]["guest"]
            assert (round(guest["azimuth"]), guest["distance"]) == (-50, None)
            assert piped.http.delete("/v1/targets/guest").status_code == 204
            heard = hear(socket)
        assert list(piped.status()["targets"]) == ["main"]
        piped.end_input()
        *happened, end = hear(events).messages

    assert heard.messages == [{"type": "end", "reason": "target_removed"}]
    assert len(heard.samples("pcm_s16le")) == status["position"]
    assert (present["type"], present["target"]) == ("present", "main")
    *_, moved, removed = [
        event
        for event in happened
        if event["target"] == "guest" and event["type"] in ("moved", "removed")
    ]
    assert (moved["type"], round(moved["azimuth"]), removed["type"]) == ("moved", -50, "removed")
    assert moved["position"] == status["position"]
    assert moved["time"] == pytest.approx(time.time(), abs=60)
    assert end == {"type": "end", "reason": "source_ended"}


def test_mute_gives_zeros_until_it_is_lifted(piped):
    with piped.connect("/v1/stream?target=microphone&gain=auto", max_queue=None) as socket:
        socket.recv(WAIT_SECONDS)
        for second, muted in enumerate((False, True, False), start=1):
            assert piped.http.put("/v1/mute", json={"muted": muted}).json() == {"muted": muted}
            assert piped.status()["muted"] == muted
            piped.feed(noise(1))
            wait_until(lambda second=second: piped.status()["position"] >= second * 16000 - 160)
        piped.end_input()
        before, during, after = hear(socket).samples("pcm_s16le").reshape(3, -1)
    assert (before.any(), during[:-160].any(), after.any()) == (True, False, True)


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "named"),
    [
        ("PUT", "targets/a", "{", 422, "JSON"),
        ("PUT", "targets/a", b"\xff", 422, "JSON"),
        ("PUT", "targets/a", '{"azimuth": NaN}', 422, "azimuth"),
        ("PUT", "targets/a", '{"azimuth": true}', 422, "azimuth"),
        ("PUT", "targets/a", '{"azimut": 1}', 422, "spelling"),
        ("PUT", "targets/a", '{"distance": -1}', 422, "distance"),
        ("PUT", "targets/a%0Ab", "{}", 422, "name"),
        ("PUT", "targets/microphone", "{}", 422, "raw microphone"),
        ("PUT", "targets/a", " " * 100_000, 413, "--max-body-bytes"),
        ("PUT", "mute", '{"muted": "no"}', 422, "muted"),
        ("PUT", "targets/a?azimuth=-40", "{}", 422, "'azimuth'"),
        ("PUT", "targets/a?azimuth=-40", None, 422, "'azimuth'"),
        ("PUT", "targets/a", None, 422, "JSON"),
        ("PUT", "targets/a", '{"anyone": true, "within": 30}', 422, "azimuth"),
        ("PUT", "everyone", '{"enabled": true, "within": 30}', 422, "azimuth"),
        ("PUT", "everyone", "{}", 422, "enabled"),
        ("POST", "turn", '{"degrees": Infinity}', 422, "degrees"),
        ("POST", "turn?degrees=30", "{}", 422, "query"),
        ("POST", "targets/main/lock", '{"azimuth": 3}', 422, "azimuth"),
        ("POST", "targets/nobody/lock", None, 404, "nobody"),
        ("DELETE", "targets/nobody", None, 404, "nobody"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused_and_changes_nothing(idle, method, path, body, status, named):
    before = idle.status()
    answer = idle.http.request(method, f"/v1/{path}", content=body)
    assert answer.status_code == status
    assert named in answer.json()["detail"]
    assert idle.status() == before
