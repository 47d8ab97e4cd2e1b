"""The timeline, the modes, and what the service reports about itself."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import main_for, wait_for

pytestmark = pytest.mark.slow


def test_both_talkers_get_a_row_and_a_click_on_one_steers(console, service):
    rows = console.locator(".talker-row")
    expect(rows).to_have_count(2)
    expect(rows.filter(has_text="left").locator(".names")).to_have_text("main")
    man = rows.filter(has_text="right")
    wait_for(console, lambda: man.locator(".spoke").evaluate("(path) => path.getBBox().width") > 1)
    man.click()
    expect(man.locator(".names")).to_have_text("main")
    wait_for(console, lambda: service.status()["targets"]["main"]["azimuth"] < -30)


def test_anyone_and_then_lock(console, service):
    expect(console.locator(".talker-row")).to_have_count(2)
    console.get_by_label("Anyone", exact=True).check()
    wait_for(console, lambda: service.status()["targets"]["main"]["anyone"])
    expect(console.locator(".target .where")).to_have_text("Whoever is speaking")

    console.get_by_text("Aim by numbers").click()
    console.get_by_label("Azimuth").fill("30")
    console.get_by_label("Within").fill("25")
    console.keyboard.press("Enter")
    wait_for(console, lambda: service.status()["targets"]["main"]["within"] == 25)
    expect(console.locator(".target .where")).to_have_text("Anyone within 25° of 30° left")

    console.get_by_role("button", name="Lock").click()
    expect(console.locator(".target").get_by_text("Locked")).to_be_visible()
    expect(console.get_by_label("One talker")).to_be_checked()
    assert abs(service.status()["targets"]["main"]["azimuth"]) == pytest.approx(40, abs=10)


def test_a_lock_is_marked_until_the_target_is_steered(console):
    mark = console.locator(".target").get_by_text("Locked")
    expect(console.locator(".talker-row")).to_have_count(2)
    expect(mark).to_be_hidden()
    console.get_by_role("button", name="Lock").click()
    expect(mark).to_be_visible()
    console.reload()
    expect(mark).to_be_visible()
    console.locator("#map").press("ArrowLeft")
    expect(mark).to_be_hidden()


@pytest.mark.parametrize(("side", "azimuth"), [("left", 40), ("right", -40)])
def test_one_talker_goes_back_to_the_person_selected(console, service, side, azimuth):
    row = console.locator(".talker-row", has_text=side)
    row.click()
    expect(row.locator(".names")).to_have_text("main")
    console.get_by_label("Anyone", exact=True).check()
    wait_for(console, lambda: service.status()["targets"]["main"]["anyone"])
    console.get_by_label("One talker").check()
    wait_for(console, lambda: not service.status()["targets"]["main"]["anyone"])
    for target in main_for(console, service, seconds=1):
        assert target["azimuth"] == pytest.approx(azimuth, abs=10)


def select_the_mans_own_target(page):
    page.get_by_label("Everyone").check()
    man = page.locator(".talker-row", has_text="right")
    expect(man.locator(".names")).to_have_text(re.compile(r"talker-\d"))
    man.click()
    expect(page.locator(".target:has(:checked)")).to_contain_text(
        re.compile("talker.*right", re.DOTALL)
    )
    return page.locator(".target:has(:checked) .name").text_content()


def test_one_talker_keeps_the_person_selected_in_everyone(console, service):
    select_the_mans_own_target(console)
    assert service.status()["targets"]["main"]["azimuth"] > 30

    console.get_by_label("One talker").check()
    wait_for(console, lambda: service.status()["everyone"] is None)
    expect(console.locator(".target:has(:checked) .name")).to_have_text("main")
    wait_for(console, lambda: service.status()["targets"]["main"]["azimuth"] < -30)


def test_in_everyone_main_takes_the_lock(console, service):
    his = select_the_mans_own_target(console)
    changed = []
    console.on("request", lambda request: request.method != "GET" and changed.append(request.url))
    console.get_by_role("button", name="Lock").click()
    expect(console.locator(".target.is-locked:has(:checked) .name")).to_have_text("main")
    targets = service.status()["targets"]
    assert [targets[name]["azimuth"] for name in ("main", his)] == pytest.approx([-40, -40], abs=10)
    assert changed
    assert all("/targets/main" in url for url in changed)


def test_warnings_echo_and_recording_show_only_while_they_hold(console, service):
    figures = [console.locator(f"#{name}") for name in ("warning-count", "echo", "recording")]
    status = service.status() | {
        "warnings": [{"code": "x", "message": "<b>channel 3</b> is dead; check its cable"}],
        "echo": {"delay_ms": 135.2, "reduction_db": 24.3},
        "recording": {"state": "failed", "seconds": 83.0, "lost_seconds": 1.25},
        "denoise": True,
    }
    console.route("**/v1/status", lambda route: route.fulfill(json=status))
    texts = ["1 warning", "−24 dB, 135 ms late", "failed at 1:23, 1.3 s lost"]
    for figure, text in zip(figures, texts, strict=True):
        expect(figure).to_have_text(text)
    expect(console.locator("#warnings li")).to_have_text(status["warnings"][0]["message"])
    expect(console.get_by_role("switch", name="Denoise", checked=True)).to_be_disabled()

    console.unroute("**/v1/status")
    for figure in figures:
        expect(figure).to_be_hidden()
    expect(console.get_by_role("switch", name="Denoise", checked=False)).to_be_enabled()
