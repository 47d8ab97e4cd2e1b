import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import browser as chromium
from tests.support.service import Service

expect.set_options(timeout=1000 * chromium.PATIENCE)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield chromium.launch(playwright)


@pytest.fixture
def page(browser):
    """A page with an ear on its speakers. An error in its scripts fails the test."""
    errors = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(1000 * chromium.PATIENCE)
        context.add_init_script(chromium.TAP)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert not errors


@pytest.fixture(scope="module")
def running_demo():
    with Service("demo", "--allow-host", chromium.OTHER_MACHINE) as service:
        yield service


@pytest.fixture
def service(running_demo):
    """The demo, put back as it starts."""
    http = running_demo.http
    http.put("/v1/everyone", json={"enabled": False}).raise_for_status()
    for name in running_demo.status()["targets"].keys() - {"main"}:
        http.delete(f"/v1/targets/{name}").raise_for_status()
    http.put("/v1/targets/main", json={"azimuth": 40, "distance": 0.7}).raise_for_status()
    http.put("/v1/mute", json={"muted": False}).raise_for_status()
    return running_demo


@pytest.fixture
def console(page, service):
    """The demo's console, live and with its map drawn."""
    page.goto(service.url)
    expect(page.locator("#state")).to_have_text("Live")
    expect(page.locator("#map .tag")).to_have_text("main")
    return page
