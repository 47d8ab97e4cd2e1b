"""The OpenAPI page and the console's files, directly and behind nginx."""

import json
import re
import socket as sockets
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import sync_playwright
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.support.programs import require_program
from tests.support.service import STDIN_ARRAY, WAIT_SECONDS, Service, wait_until

DEPLOYMENT_PAGE = Path(__file__).parents[3] / "docs" / "deployment.md"


@contextmanager
def nginx(folder, upstream):
    """Run the configuration that the docs give, and yield the address of its /mic."""
    location = re.search(r"```nginx\n(.*?)```", DEPLOYMENT_PAGE.read_text(), re.DOTALL)[1]
    with sockets.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {} http { access_log off;"
        + "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        + f"server {{ listen 127.0.0.1:{port};"
        + location.replace("http://127.0.0.1:8765/", upstream)
        + "}}"
    )
    command = [require_program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(command) as process:
        try:
            wait_until((folder / "nginx.pid").exists)
            yield f"127.0.0.1:{port}/mic"
        finally:
            process.terminate()


@pytest.mark.parametrize("strips_prefix", [True, False])
def test_everything_works_behind_nginx_under_a_prefix(tmp_path, strips_prefix):
    options = () if strips_prefix else ("--root-path", "/mic")
    with (
        Service("serve", "-", *STDIN_ARRAY, *options, token="secret") as service,
        nginx(tmp_path, f"http://127.0.0.1:{service.port}{'/' * strips_prefix}") as address,
        sync_playwright() as playwright,
    ):
        url = f"http://{address}"
        assert httpx.get(f"{url}/v1/status", trust_env=False).status_code == 401
        stream = f"ws://{address}/v1/stream?token=secret"
        with connect(stream, origin=url.removesuffix("/mic"), proxy=None) as socket:
            assert json.loads(socket.recv(WAIT_SECONDS))["type"] == "start"

        browser = playwright.chromium.launch(executable_path=require_program("chromium"))
        page = browser.new_page()
        asked, failed = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("response", lambda answer: answer.status == 404 and failed.append(answer.url))
        page.goto(f"{url}/")
        page.goto(f"{url}/docs")
        page.get_by_role("button", name="Authorize").click()
        page.get_by_label("auth-bearer-value").fill("secret")
        page.get_by_role("button", name="Apply credentials").click()
        page.get_by_role("button", name="Close", exact=True).last.click()
        page.get_by_text("/v1/mute").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        wait_until(lambda: page.wait_for_timeout(10) or service.status()["muted"])
        browser.close()
    assert [address for address in asked if not address.startswith((f"{url}/", "data:"))] == []
    assert failed == []


def test_openapi_lists_the_http_routes(idle):
    assert set(idle.http.get("/openapi.json").json()["paths"]) == {
        *("/v1/status", "/v1/map", "/v1/targets/{name}", "/v1/mute"),
        *("/v1/targets/{name}/lock", "/v1/turn", "/v1/everyone"),
        *("/healthz", "/readyz", "/metrics"),
    }


@pytest.mark.parametrize("path", ["/console/%2e%2e/errors.py", "/console/a%00", "/nothing"])
def test_only_the_consoles_own_files_are_served(idle, path):
    assert idle.http.get(path).status_code == 404


@pytest.mark.parametrize("path", ["/", "/console/index.html", "/v1/status", "/v1/nothing"])
def test_a_socket_to_any_other_path_is_refused(idle, path):
    with pytest.raises(InvalidStatus, match="403"), idle.connect(path):
        pass
