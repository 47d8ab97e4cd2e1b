import json
import re
import ssl
import subprocess
from importlib.metadata import version
from urllib.parse import quote

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from halfbeam_service.errors import InputError
from halfbeam_service.server.settings import ServerSettings
from tests.support.programs import require_program
from tests.support.service import STDIN_ARRAY, WAIT_SECONDS, Service, hear, noise, wait_until

TOKEN = "s3cret+/="
APP = "https://app.example"
SOCKETS = ["/v1/stream", "/v1/events", "/v1/extract"]


@pytest.fixture(scope="module")
def guarded():
    with Service("serve", "-", *STDIN_ARRAY, "--allow-origin", APP, token=TOKEN) as service:
        yield service
    assert "s3cret" not in service.log
    assert "Traceback" not in service.log


def ask(service, path, method="GET", **headers):
    """A request with no token but what `headers` or `path` give."""
    with httpx.HTTPTransport() as transport:
        answer = transport.handle_request(
            httpx.Request(method, service.url + path, headers=headers)
        )
        answer.read()
    return answer


def handshake_status(service, path, **headers):
    try:
        with service.connect(path, additional_headers=headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


@pytest.mark.parametrize(
    "route",
    [
        "GET /v1/status",
        "GET /v1/map",
        "GET /metrics",
        "GET /%761/status",
        "PUT /v1/mute",
        "PUT /v1/targets/a",
        "DELETE /v1/targets/main",
    ],
)
def test_http_routes_need_the_token(guarded, route):
    method, path = route.split()
    assert ask(guarded, path, method).status_code == 401
    assert ask(guarded, f"{path}?token=%C3%A9", method).status_code == 401
    assert ask(guarded, path, method, authorization=f"Bearer {TOKEN[:-1]}").status_code == 401


@pytest.mark.parametrize("path", SOCKETS)
def test_sockets_need_the_token(guarded, path):
    assert handshake_status(guarded, path) == 401
    assert handshake_status(guarded, f"{path}?token={TOKEN}x") == 401
    assert handshake_status(guarded, path, authorization=f"bearer {TOKEN}") == 101


@pytest.mark.parametrize("token", [TOKEN, quote(TOKEN, safe="")])
def test_the_token_works_in_the_query(guarded, token):
    assert ask(guarded, f"/v1/status?token={token}").status_code == 200
    with guarded.connect(f"/v1/stream?token={token}&gain=3", additional_headers={}) as socket:
        assert json.loads(socket.recv(WAIT_SECONDS))["type"] == "start"


@pytest.mark.parametrize("path", ["/", "/healthz", "/readyz", "/docs", "/openapi.json"])
def test_pages_and_probes_need_none(guarded, path):
    assert ask(guarded, path).status_code == 200


@pytest.mark.parametrize("origin", ["https://other.example", "http://127.0.0.1:1", "null", ""])
def test_a_foreign_origin_is_refused_even_with_the_token(guarded, idle, origin):
    for service in (guarded, idle):
        assert ask(service, "/v1/status", origin=origin, **service.headers).status_code == 403
        for path in SOCKETS:
            assert handshake_status(service, path, origin=origin, **service.headers) == 403


def test_its_own_and_listed_origins_get_in(guarded):
    for origin in (guarded.url, APP):
        assert handshake_status(guarded, "/v1/stream", origin=origin, **guarded.headers) == 101
    preflight = {"origin": APP, "access-control-request-method": "PUT"}
    answer = ask(guarded, "/v1/mute", "OPTIONS", **preflight)
    assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, APP)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8765", 200),
        ("[::1]:8765", 200),
        ("rebound.example:8765", 403),
        ("localhost.rebound.example", 403),
        ("127.0.0.1.rebound.example", 403),
        ("[", 403),
    ],
)
def test_with_no_token_only_loopback_hosts_are_answered(idle, guarded, host, status):
    assert ask(idle, "/v1/status", host=host, origin=f"http://{host}").status_code == status
    assert ask(guarded, "/v1/status", host=host, **guarded.headers).status_code == 200


def test_a_token_is_made_for_an_address_that_is_not_loopback():
    with Service("serve", env={"HALFBEAM_HOST": "0.0.0.0", "HALFBEAM_TOKEN": ""}) as service:
        token = re.search(r"Token: +(\w{32})\n", service.log)[1]
        assert ask(service, "/v1/status").status_code == 401
        assert ask(service, f"/v1/status?token={token}").status_code == 200
    assert service.log.count(token) == 1


@pytest.fixture
def secure_service(tmp_path):
    """A service with TLS, not yet started, and a context that trusts it."""
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [require_program("openssl"), *request.split(), "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=cert)
    options = ("--tls-cert", cert, "--tls-key", key)
    return Service("serve", "-", *STDIN_ARRAY, *options, tls=trust), trust


def test_tls(secure_service):
    service, trust = secure_service
    with service:
        assert service.url.startswith("https://")
        with service.connect("/v1/stream", ssl=trust, origin=service.url) as socket:
            socket.recv(WAIT_SECONDS)
            service.feed(noise(2))
            service.end_input()
            assert len(hear(socket).samples("pcm_s16le")) == 2 * 16000
        assert service.exit_code() == 0
    assert "Traceback" not in service.log


def test_a_tls_client_that_lingers_after_its_close_frame_causes_no_traceback(secure_service):
    service, _ = secure_service
    with service:
        with service.connect_and_stall("/v1/stream") as connection:
            wait_until(lambda: service.status()["clients"] == 1)
            connection.sendall(b"\x88\x80" + bytes(4))  # An empty close frame, and its mask.
            wait_until(lambda: service.status()["clients"] == 0)
        service.end_input()
        assert service.exit_code() == 0
    assert "Traceback" not in service.log


@pytest.mark.parametrize(
    "wrong",
    [
        {"token": "two words"},
        {"allowed_origins": ("*",)},
        {"allowed_origins": ("app.example",)},
        {"allowed_hosts": ("http://robot",)},
        {"root_path": "/a?b"},
        {"tls_key": "key.pem"},
        {"idle_timeout": float("nan")},
    ],
)
def test_wrong_settings_name_their_option(wrong):
    with pytest.raises(InputError, match=r"^--"):
        ServerSettings(**wrong)


def test_the_listening_token_reads_and_listens_and_the_log_says_who_did_what():
    with Service("serve", "-", *STDIN_ARRAY, "--listen-token", "ears") as service:
        ears = {"Authorization": "Bearer ears"}
        assert ask(service, "/v1/mute", "PUT").status_code == 401  # so it has made a token
        for route in ["PUT mute", "PUT everyone", "POST turn", "POST targets/main/lock"]:
            method, path = route.split()
            assert ask(service, f"/v1/{path}", method, **ears).status_code == 403
        assert ask(service, "/v1/targets/main?token=ears", "DELETE").status_code == 403
        assert [handshake_status(service, path, **ears) for path in SOCKETS] == [101, 101, 403]
        status = ask(service, "/v1/status", **ears).json()
        assert (status["may_steer"], status["version"]) == (False, version("halfbeam"))
        assert f'version="{status["version"]}"' in ask(service, "/metrics", **ears).text

        token = re.search(r"Token: +(\w+)", service.log)[1]
        service.http.headers["Authorization"] = f"Bearer {token}"
        assert service.status()["may_steer"]
        service.http.put("/v1/targets/door", json={"azimuth": 70}).raise_for_status()
        service.http.put("/v1/mute", json={"muted": True}).raise_for_status()
        wait_until(lambda: "muted the" in service.log and "left /v1/stream" in service.log)
    lines = re.findall(r"^\d{4}-\d\d-\d\dT[\d:]{8}Z 127\.0\.0\.1 (.*)", service.log, re.MULTILINE)
    assert {
        "was refused /v1/mute: a wrong or missing token",
        "connected to /v1/stream",
        "steered door: azimuth=70.0",
        "muted the service",
    } <= set(lines)
    assert "ears" not in service.log


def test_the_two_tokens_must_differ():
    with pytest.raises(InputError, match="must differ"):
        ServerSettings(token="same", listen_token="same")
