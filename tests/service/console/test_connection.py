"""Tokens, prefixes, and services that are away, stalled or without a source."""

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from halfbeam_service import demo
from tests.support.browser import is_sounding, wait_for
from tests.support.service import HALFBEAM, STDIN_ARRAY, Service, hear, noise

pytestmark = pytest.mark.slow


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

        page.evaluate("sessionStorage.clear()")
        page.reload()
        expect(field).to_be_visible()
        page.evaluate("location.hash = 'token=a+b/c%26d'")  # as when a link opens in this tab
        expect(page.locator("#state")).to_have_text("Live")
        expect(field).to_be_hidden()
        assert page.evaluate("location.href") == home
    assert all(url.startswith(home) for url in urls)


def test_after_a_restart_it_plays_again_and_says_that_the_mute_has_lifted(page):
    playing, alarm = page.locator(".voice .playing"), page.get_by_text("No longer muted.")
    with Service("demo") as service:
        page.goto(service.url)
        page.get_by_role("button", name="Listen").click()
        expect(playing).to_be_visible()
        service.http.put("/v1/mute", json={"muted": True})
        expect(page.locator("#state")).to_have_text("Muted")
    expect(page.locator("#state")).to_have_text("Reconnecting")
    on_the_same_port = ["sh", "-c", f'exec "$0" "$@" --port {service.port}', *HALFBEAM]
    with Service("demo", command=on_the_same_port) as service:
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#notice")).to_be_hidden()
        expect(alarm).to_be_visible()
        wait_for(page, lambda: is_sounding(page))
        expect(playing).to_be_visible()

        page.reload()
        page.get_by_role("button", name="Mute again").click()
        expect(alarm).to_be_hidden()
        assert service.status()["muted"]

        service.process.terminate()
        expect(page.locator("#state")).to_have_text("Stopped")


def test_the_end_of_a_recording_is_no_fault_even_if_nobody_listens(page, tmp_path):
    soundfile.write(tmp_path / "short.wav", noise(0.3), 16_000)
    options = ["--array", "line:4:0.04", "--wait-for-client"]
    with Service("serve", tmp_path / "short.wav", *options) as service:
        page.goto(service.url)
        wait_for(page, lambda: service.metric("halfbeam_event_subscribers") == 1)
        with service.connect("/v1/stream") as socket:
            hear(socket)
        assert service.exit_code() == 0
    expect(page.locator("#console.stale")).to_be_visible()
    expect(page.locator("#state")).to_have_text("Ended")
    expect(page.locator("#notice")).to_have_text("The source has ended.")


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
        expect(page.locator("#health")).to_have_text("3 of 4 healthy. Dead: channel 3.")
        expect(page.locator("#microphones .dead text")).to_have_text("3")
        expect(page.locator("#warning-list")).to_contain_text("channel 3")
        expect(page.locator("#state")).to_have_text("Stalled")
        expect(page.locator(".voice .playing")).to_be_hidden()

        service.end_input()
        expect(page.locator("#state")).to_have_text("Ended")
        expect(page.get_by_role("button", name="Save WAV")).to_be_enabled()
        expect(page.get_by_role("button", name="Listen")).to_be_disabled()


def test_the_summary_counts_channels_that_were_mended(page, tmp_path):
    scene = sum(demo.image(name, range(1, 9))[: 6 * 16_000] for name in demo.TALKERS)
    np.savetxt(tmp_path / "mics.csv", demo.positions()[:8], delimiter=",")
    options = ["--array", tmp_path / "mics.csv", "--input-rate", 16_000, "--input-channels", 8]
    with Service("serve", "-", *options, "--input-encoding", "pcm_f32le") as service:
        service.feed(scene * [1, -1, 1, 1, 1, 0.12, 1, 1])
        page.goto(service.url)
        expect(page.locator("#health")).to_have_text(
            "6 of 8 healthy. Inverted: channel 2. Wrong level: channel 6."
        )
        expect(page.locator("#microphones .faulty text")).to_have_text(["2", "6"])
