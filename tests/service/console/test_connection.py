"""Tokens, prefixes, and services that are away, stalled or without a source."""

from playwright.sync_api import expect

from tests.support.browser import is_sounding, wait_for
from tests.support.service import HALFBEAM, STDIN_ARRAY, Service, noise


def test_it_asks_for_the_token_and_stays_under_its_prefix(page):
    token, urls = "a+b/c&d", []
    page.on("request", lambda request: urls.append(request.url))
    page.on("websocket", lambda socket: urls.append(socket.url.replace("ws:", "http:")))
    with Service("demo", "--token", token, "--root-path", "/lab/array") as service:
        home = f"{service.url}/"
        assert home.endswith("/lab/array/")
        page.goto(home)
        field = page.get_by_label("Token", exact=True)
        field.fill("wrong")
        field.press("Enter")
        expect(page.get_by_text("That token was refused.")).to_be_visible()
        field.fill(f" {token} ")
        field.press("Enter")
        page.get_by_role("button", name="Listen").click()
        wait_for(page, lambda: is_sounding(page))

        page.reload()
        expect(page.locator("#state")).to_have_text("Live")

        page.evaluate("sessionStorage.clear()")
        page.goto(f"{home}?token=a+b/c%26d")
        expect(page.locator("#state")).to_have_text("Live")
        assert page.url == home
    assert all(url.startswith(home) for url in urls)


def test_it_plays_again_when_the_service_returns(page):
    with Service("demo") as service:
        page.goto(service.url)
        page.get_by_role("button", name="Listen").click()
        wait_for(page, lambda: is_sounding(page))
    expect(page.locator("#state")).to_have_text("Reconnecting")
    wait_for(page, lambda: not is_sounding(page))
    on_the_same_port = ["sh", "-c", f'exec "$0" "$@" --port {service.port}', *HALFBEAM]
    with Service("demo", command=on_the_same_port):
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#notice")).to_be_hidden()
        wait_for(page, lambda: is_sounding(page))


def test_a_service_with_no_source_says_how_to_give_it_one(page):
    with Service("serve") as service:
        page.goto(service.url)
        expect(page.get_by_text("This service has no array of its own")).to_be_visible()
        expect(page.get_by_role("button", name="Listen")).to_be_hidden()
        expect(page.get_by_role("button", name="Mute all")).to_be_disabled()


def test_a_dead_microphone_a_stall_and_the_end_are_shown(page):
    with Service("serve", "-", *STDIN_ARRAY) as service:
        page.goto(service.url)
        expect(page.locator("#state")).to_have_text("Starting")
        page.get_by_role("button", name="Listen").click()
        wait_for(page, lambda: service.status()["clients"] == 2)

        service.feed(noise(3) * [1, 1, 0, 1])
        expect(page.locator("#health")).to_have_text("Dead: 3.")
        expect(page.locator("#microphones .dead text")).to_have_text("3")
        expect(page.locator("#warning-list")).to_contain_text("channel 3")
        expect(page.locator("#state")).to_have_text("Stalled")

        service.end_input()
        expect(page.locator("#state")).to_have_text("Ended")
        expect(page.get_by_role("button", name="Save WAV")).to_be_enabled()
