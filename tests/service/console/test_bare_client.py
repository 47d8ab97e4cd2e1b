"""examples/browser.html, served as its comment says."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support.browser import wait_to_hear
from tests.support.service import Service

pytestmark = pytest.mark.slow


@pytest.fixture
def origin(pytestconfig):
    handler = partial(SimpleHTTPRequestHandler, directory=pytestconfig.rootpath / "examples")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_it_plays_the_voice(page, origin):
    with Service("demo", "--allow-origin", origin) as service:
        page.goto(f"{origin}/browser.html")
        field = page.get_by_label("Stream")
        field.fill(field.input_value().replace("8765", str(service.port)))
        page.get_by_role("button", name="Listen").click()
        wait_to_hear(page, "woman", stretches=3)
        service.process.terminate()
        expect(page.get_by_role("status")).to_contain_text("shutdown")
