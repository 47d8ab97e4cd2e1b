"""What comes out of the speakers, and into the saved file."""

import json
import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect
from scipy.signal import resample_poly

from halfbeam_service import demo
from tests.support.browser import (
    OTHER_MACHINE,
    is_sounding,
    likeness,
    played,
    wait_for,
    wait_to_hear,
)
from tests.support.service import Service

pytestmark = pytest.mark.slow

POWERS_OF_8_SECONDS = """async () => {
  const { Receiver } = await import("./console/audio/receiver.js");
  const powers = { microphone: [], voice: [] };
  let samples = 0;
  await new Promise((done) => new Receiver({ gap() {}, audio(pair) {
    for (const side in pair) {
      powers[side].push(pair[side].reduce((sum, x) => sum + x * x, 0) / pair[side].length);
    }
    if ((samples += pair.voice.length) > 8 * 16000) done();
  } }).open("main"));
  return powers;
}"""


def save(page, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save WAV").click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def set_hidden(page, hidden):
    page.evaluate(
        """(value) => {
          Object.defineProperty(document, "hidden", { value, configurable: true });
          document.dispatchEvent(new Event("visibilitychange"));
        }""",
        hidden,
    )


def listen_for(page, service, seconds):
    end = service.status()["position"] + seconds * 16_000
    wait_for(page, lambda: service.status()["position"] > end)


@pytest.mark.firefox
def test_a_click_near_the_other_talker_changes_the_voice(console):
    console.get_by_role("button", name="Listen").click()
    wait_to_hear(console, "woman")
    assert console.evaluate("playingNode") == "AudioWorkletNode"

    ring = (
        console.locator("#map .talker", has_text="right").first.locator(".outline").bounding_box()
    )
    console.mouse.click(ring["x"] + ring["width"] + 25, ring["y"] + ring["height"] + 10)
    wait_to_hear(console, "man")


def test_it_plays_where_the_page_is_not_a_secure_context(page, service):
    page.goto(str(service.http.base_url.copy_with(host=OTHER_MACHINE)))
    assert not page.evaluate("isSecureContext")
    page.get_by_role("button", name="Listen").click()
    wait_to_hear(page, "woman", stretches=3)
    assert page.evaluate("playingNode") == "ScriptProcessorNode"


def test_the_raw_microphone_has_both_talkers_and_needs_no_new_connection(console):
    console.get_by_role("button", name="Listen").click()
    wait_for(console, lambda: is_sounding(console))
    opened = []
    console.on("websocket", lambda socket: opened.append(socket))
    console.get_by_label("Raw microphone", exact=True).check()
    wait_for(console, lambda: min(likeness(played(console)).values()) > 0.35)
    assert not opened


def test_a_quiet_array_and_its_quieter_talker_play_at_one_level(page, tmp_path):
    channels = [1, 4, 8, 57, 60, 64]
    scene = 0.02 * demo.image("man", channels) + 0.01 * demo.image("woman", channels)
    soundfile.write(tmp_path / "quiet.wav", scene, 16_000, "FLOAT")
    np.savetxt(tmp_path / "mics.csv", demo.positions()[np.array(channels) - 1], delimiter=",")
    options = ["--array", tmp_path / "mics.csv", "--azimuth", 40, "--loop", "--wait-for-client"]
    with Service("serve", tmp_path / "quiet.wav", *options) as service:
        page.goto(service.url)
        powers = page.evaluate(POWERS_OF_8_SECONDS)
    microphone, voice = (
        10 * np.log10(np.quantile(powers[side][len(powers[side]) // 2 :], 0.9))
        for side in ("microphone", "voice")
    )
    assert -26 < voice < -14
    assert abs(microphone - voice) < 4


def test_what_was_heard_is_saved(console, service, tmp_path):
    expect(console.get_by_role("button", name="Save WAV")).to_be_disabled()
    console.get_by_role("button", name="Listen").click()
    wait_for(console, lambda: is_sounding(console))
    listen_for(console, service, 4)
    console.get_by_role("button", name="Stop").click()
    wait_for(console, lambda: service.status()["clients"] == 0)

    path = save(console, tmp_path)
    info = soundfile.info(path)
    assert (path.suffix, info.samplerate, info.channels) == (".wav", 48_000, 1)
    assert path.stat().st_size == 44 + 2 * info.frames
    assert info.duration > 3
    scores = likeness(resample_poly(soundfile.read(path)[0], 1, 3)[-48_000:])
    assert scores["woman"] > 2 * scores["man"]


@pytest.mark.firefox
def test_mute_silences_the_speakers_until_it_is_lifted(console, service):
    console.get_by_role("button", name="Listen").click()
    wait_for(console, lambda: is_sounding(console))
    console.get_by_role("button", name="Mute all").click()
    expect(console.locator("#state")).to_have_text("Muted")
    assert service.status()["muted"]
    wait_for(console, lambda: not played(console).any())
    expect(console.locator(".voice .playing")).to_be_hidden()

    console.get_by_role("button", name="Unmute all").click()
    wait_for(console, lambda: is_sounding(console))
    expect(console.locator(".voice .playing")).to_be_visible()
    expect(console.locator("#unmuted")).to_be_hidden()


def test_sound_that_the_system_suspended_comes_back(console):
    """As after a locked screen on iOS."""
    console.get_by_role("button", name="Listen").click()
    wait_for(console, lambda: is_sounding(console))
    set_hidden(console, True)
    console.evaluate("tap.context.suspend()")
    console.wait_for_timeout(200)
    assert not is_sounding(console)
    set_hidden(console, False)
    wait_for(console, lambda: is_sounding(console))


def test_denoise_changes_only_this_pages_stream(console, service):
    console.get_by_role("button", name="Listen").click()
    with console.expect_websocket(
        lambda socket: re.search("target=main.*&denoise=true", socket.url)
    ):
        console.get_by_role("switch", name="Denoise").check()
    wait_to_hear(console, "woman", stretches=3)
    assert not service.status()["denoise"]


@pytest.mark.firefox
def test_both_spectrograms_are_drawn(console):
    console.get_by_role("button", name="Listen").click()
    for name in ("before", "after"):
        console.wait_for_function(
            """(id) => {
              const canvas = document.getElementById(id);
              const { width, height } = canvas;
              const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
              return data.filter((value, index) => index % 4 === 3 && value > 128).length > 500;
            }""",
            arg=name,
            polling=200,
        )


def test_a_hidden_tab_plays_on_but_neither_polls_nor_draws(console, service):
    console.get_by_role("button", name="Listen").click()
    set_hidden(console, True)
    listen_for(console, service, 1)
    pictures = "[...document.querySelectorAll('canvas')].map((canvas) => canvas.toDataURL())"
    before, requests = console.evaluate(pictures), []
    console.on("request", lambda request: requests.append(request))
    listen_for(console, service, 1)
    wait_for(console, lambda: is_sounding(console))
    assert not requests
    assert console.evaluate(pictures) == before

    set_hidden(console, False)
    wait_for(console, lambda: requests)


def test_gaps_and_errors_are_shown_as_text(page, service):
    sockets = []
    page.route_web_socket("**/v1/stream?*", lambda socket: sockets.append(socket))
    page.goto(service.url)
    page.get_by_role("button", name="Listen").click()
    wait_for(page, lambda: sockets)

    rate = int(re.search(r"sample_rate=(\d+)", sockets[0].url)[1])
    sockets[0].send(json.dumps({"type": "gap", "samples": rate // 2, "reason": "device_lost"}))
    expect(page.locator("#notice")).to_have_text("0.50 s of audio was lost: the source was away.")
    sockets[0].send(json.dumps({"type": "error", "message": "<b>too many</b>"}))
    expect(page.locator("#notice")).to_have_text("No audio: <b>too many</b>")
