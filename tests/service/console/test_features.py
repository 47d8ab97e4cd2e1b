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


def test_without_positions_it_plays_and_offers_no_aiming(page, tmp_path):
    soundfile.write(tmp_path / "short.wav", noise(1), 16_000)
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    with Service("serve", tmp_path / "short.wav", "--array", "unknown", "--loop") as service:
        page.goto(service.url)
        page.get_by_role("button", name="Listen").click()
        expect(page.locator(".voice .playing")).to_be_visible()
        expect(page.locator(".target .where")).to_have_text("The dominant voice")
        expect(page.locator("#microphones text")).to_have_text(["1", "2", "3", "4"])
        for absent in ("#map", "#lock", "#modes", "#numbers", "#timeline"):
            expect(page.locator(absent)).to_be_hidden()
    assert not any(url.endswith("/map") for url in urls)


def test_what_is_ignored_is_drawn_and_outlasts_steering_elsewhere(console, service):
    def ignored():
        return service.status()["targets"]["main"]["ignore"]

    console.get_by_text("Aim by numbers").click()
    console.get_by_label("Ignore talkers").fill("-40, 85")
    console.get_by_role("button", name="Aim", exact=True).click()
    expect(console.locator(".target .where")).to_contain_text("ignores 40° right, 85° left")
    expect(console.locator("#map .ignored")).to_be_visible()
    console.get_by_label("Anyone").click()
    wait_for(console, lambda: service.status()["targets"]["main"]["anyone"])
    assert ignored() == [-40, 85]
    console.locator(".talker-row", has_text="right").click()
    wait_for(console, lambda: ignored() == [85])


def test_an_aim_at_nobody_keeps_its_warning_and_never_speaks(console, service):
    service.http.put("/v1/targets/main", json={"azimuth": -80}).raise_for_status()
    expect(console.locator(".target .where")).to_contain_text("nobody there")
    end = service.status()["position"] + 8 * 16_000
    while (status := service.status())["position"] < end:
        assert "nobody_at_aim" in [warning["code"] for warning in status["warnings"]]
        assert not console.locator(".target.is-speaking").count()
        console.wait_for_timeout(200)
    expect(console.locator("#warning-count")).to_have_text("1 warning")
