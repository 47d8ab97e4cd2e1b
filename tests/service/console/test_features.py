"""What the page shows of a listening token, blind mode, the network, `ignore` and wake words."""

import socket

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from halfbeam_service.wire import pcm
from tests.support.browser import is_sounding, wait_for
from tests.support.service import STDIN_ARRAY, Service, noise

pytestmark = pytest.mark.slow


def test_a_listener_is_offered_no_steering_until_they_give_the_other_token(page):
    methods = set()
    page.on("request", lambda request: methods.add(request.method))
    with Service("demo", "--listen-token", "ears", token="hands") as service:
        page.goto(f"{service.url}/#token=ears")
        page.get_by_role("button", name="Listen", exact=True).click()
        wait_for(page, lambda: is_sounding(page))
        expect(page.get_by_role("button", name="Mute all")).to_be_disabled()
        expect(page.get_by_label("Anyone")).to_be_disabled()
        expect(page.get_by_role("button", name="Add target")).to_be_hidden()
        page.locator(".talker-row", has_text="right").click()
        expect(page.locator("#notice")).to_contain_text("not steer")
        assert methods == {"GET"}

        page.get_by_role("button", name="Listening only").click()
        page.get_by_label("Token", exact=True).fill("hands")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Mute all").click()
        expect(page.get_by_role("button", name="Unmute all")).to_be_visible()


def test_it_names_a_network_source_while_it_waits_for_it(page):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        address = free.getsockname()
    url = "udp://{}:{}".format(*address)
    with Service("serve", url, *STDIN_ARRAY) as service, socket.socket(type=free.type) as sender:
        page.goto(service.url)
        expect(page.locator("#notice")).to_have_text(f"Waiting for audio on {url}.")
        expect(page.locator("#source")).to_have_text(f"From {url}, sampled at 16 kHz.")

        def is_live():
            for packet in np.split(noise(0.1), 20):
                sender.sendto(pcm.encode(packet, "pcm_f32le"), address)
            return page.locator("#state").inner_text() == "Live"

        wait_for(page, is_live)


def test_everyone_stays_off_when_a_recording_loops(page, tmp_path):
    soundfile.write(tmp_path / "short.wav", noise(0.5), 16_000)
    options = ["--array", "line:4:0.04", "--everyone", "--loop"]
    with Service("serve", tmp_path / "short.wav", *options) as service:
        page.goto(service.url)
        expect(page.get_by_label("Everyone")).to_be_checked()
        page.get_by_label("Anyone").click()
        wait_for(page, lambda: not service.status()["everyone"])
        after_three_loops = service.status()["position"] + 24_000
        wait_for(page, lambda: service.status()["position"] > after_three_loops)
        assert service.status()["everyone"] is None
        expect(page.get_by_label("Anyone")).to_be_checked()


def test_the_talker_who_woke_it_is_marked(console, service):
    expect(console.locator(".talker-row")).to_have_count(2)
    status = service.status() | {"wake_words": ["alexa", "hey_jarvis"], "wake": None}
    console.route("**/v1/status", lambda route: route.fulfill(json=status))
    expect(console.locator("#wake")).to_have_text("Waiting for “alexa” or “hey jarvis”.")

    man = min(status["talkers"], key=lambda talker: talker["azimuth"])
    status["wake"] = {"word": "hey_jarvis", "position": 0, "id": man["id"], "azimuth": -40.2}
    expect(console.locator("#wake")).to_have_text("Woken by “hey jarvis”: 40° right.")
    expect(console.locator("#map .woke text")).to_have_text("“hey jarvis”")
    expect(console.locator(".talker-row:has(.word:visible)")).to_contain_text("right")
    expect(console.locator(".target .locked")).to_be_visible()

    console.unroute("**/v1/status")
    expect(console.locator("#wake")).to_be_hidden()
    expect(console.locator("#map .woke")).to_have_count(0)
