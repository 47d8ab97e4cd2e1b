import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.browser import OTHER_MACHINE, PATIENCE, TAP, launch
from tests.support.service import Service

expect.set_options(timeout=1000 * PATIENCE)


def pytest_generate_tests(metafunc):
    """Each file starts its own browsers, so the tests marked `firefox` are all in one."""
    names = ["chromium"]
    if metafunc.config.option.all_in_firefox or metafunc.definition.get_closest_marker("firefox"):
        names.append("firefox")
    metafunc.parametrize("browser", names, indirect=True, scope="module")


@pytest.fixture(scope="module")
def browser(request):
    with sync_playwright() as playwright, launch(playwright, request.param) as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page with an ear on its speakers. An error in its scripts fails the test."""
    errors = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(1000 * PATIENCE)
        context.add_init_script(TAP)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    # Firefox also reports each socket to a service that has gone, which no script can prevent.
    assert not [error for error in errors if not re.search(r"connection to .*ws://", str(error))]


@pytest.fixture(scope="module")
def running_demo():
    with Service("demo", "--allow-host", OTHER_MACHINE) as service:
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
