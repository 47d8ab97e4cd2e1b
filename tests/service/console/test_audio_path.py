"""The aligner and the jitter buffer on their own, against simulated clocks."""

from urllib.parse import urlsplit

import numpy as np
import pytest

from halfbeam_service.server.routes.pages import CONSOLE
from tests.support.browser import OTHER_MACHINE

pytestmark = pytest.mark.slow

# Sends a 1 kHz tone as the voice, in 20 ms chunks that are up to `jitter` seconds late, and none
# during the stall. Returns each second's depth in seconds and count of silent blocks, and the end.
PLAY = """async ({ seconds, clock = 1, jitter = 0, stall = [0, 0], switchAt = Infinity }) => {
  const { JitterBuffer } = await import("./console/audio/jitter-buffer.js");
  const [buffer, block] = [new JitterBuffer(48000), new Float32Array(128)];
  const [depths, silences, last] = [[], Array(seconds).fill(0), []];
  let [sent, due] = [0, 0];
  for (let count = 0; count < seconds * 375; count++) {
    const now = count / 375;
    while (due <= now && !(now >= stall[0] && now < stall[1])) {
      const voice = new Float32Array(320).map((_, n) => Math.sin((Math.PI * n) / 8));
      buffer.write({ voice, microphone: new Float32Array(320) });
      due = (++sent * 0.02) / clock + jitter * ((sent * 0.618) % 1);
    }
    if (now >= switchAt) buffer.side = "microphone";
    buffer.read(block);
    if (block.every((sample) => sample === 0)) silences[Math.floor(now)]++;
    if (count % 375 === 374) depths.push(buffer.waiting / 16000);
    if (now >= seconds - 1) last.push(...block);
  }
  return { depths, silences, last };
}"""


@pytest.fixture
def run(page):
    """Evaluates in an empty page that can import the console's modules, with no service."""

    def from_disk(route):
        path = urlsplit(route.request.url).path.removeprefix("/console/")
        route.fulfill(path=CONSOLE / path, content_type="text/javascript")

    page.route("**/*", lambda route: route.fulfill(body="", content_type="text/html"))
    page.route("**/console/**", from_disk)
    page.goto(f"http://{OTHER_MACHINE}/")
    return page.evaluate


@pytest.mark.parametrize("clock", [0.999, 1.001])
def test_clocks_that_differ_neither_drain_nor_fill_the_buffer(run, clock):
    # Left alone, the depth would change by 120 ms.
    result = run(PLAY, {"seconds": 120, "clock": clock, "jitter": 0.015})
    assert not any(result["silences"][1:])
    assert 0.03 < min(result["depths"]) < max(result["depths"]) < 0.1


def test_a_tone_comes_out_clean(run):
    last = np.array(run(PLAY, {"seconds": 30, "clock": 1.0002})["last"])
    power = abs(np.fft.rfft(last * np.blackman(len(last)))) ** 2
    assert power[950:1050].sum() / power.sum() > 1 - 1e-5
    assert last.std() == pytest.approx(0.5**0.5, rel=0.01)


def test_the_buffer_deepens_on_a_rough_network(run):
    result = run(PLAY, {"seconds": 30, "jitter": 0.15})
    assert not any(result["silences"][5:])


def test_the_backlog_after_a_stall_is_skipped(run):
    result = run(PLAY, {"seconds": 8, "stall": [1, 5]})
    assert result["depths"][5] < 0.15
    assert not any(result["silences"][6:])


def test_the_switch_takes_under_10_ms_and_makes_no_click(run):
    last = np.array(run(PLAY, {"seconds": 2, "switchAt": 1.5})["last"])
    assert abs(last[23_900:24_000]).max() > 0.9
    assert not last[24_480:].any()
    assert abs(np.diff(last)).max() < 1.05 * 2 * np.pi * 1000 / 48_000


def test_streams_are_paired_by_position_across_a_late_start_and_a_gap(run):
    pairs = run("""async () => {
      const { Aligner } = await import("./console/audio/aligner.js");
      const pairs = { microphone: [], voice: [] };
      const aligner = new Aligner((pair) => {
        for (const side in pair) pairs[side].push(...pair[side]);
      });
      const send = (side, at) => aligner.add(side, at, new Float32Array(4).map((_, n) => at + n));
      for (const at of [0, 4, 8, 12, 16]) send("microphone", at);
      for (const at of [3, 13, 17]) send("voice", at);
      return pairs;
    }""")
    assert pairs["microphone"] == pairs["voice"] == [3, 4, 5, 6, *range(13, 20)]
