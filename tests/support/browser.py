"""Chromium and Firefox, and an ear on what a page sends to the speakers."""

import time
from collections import deque
from functools import cache

import numpy as np
from scipy.signal import resample_poly, stft

from halfbeam_service import demo
from tests.support.programs import require_program

PATIENCE = 60
# The browsers find this name at 127.0.0.1, but do not take it for a secure context.
OTHER_MACHINE = "robot.test"

# Whatever is connected to the speakers is also connected to an analyser.
TAP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to, ...rest) {
  if (to instanceof AudioDestinationNode) {
    if (window.tap?.context !== to.context) {
      window.tap = new AnalyserNode(to.context, { fftSize: 32768 });
    }
    window.playingNode = this.constructor.name;
    connect.call(this, window.tap);
  }
  return connect.call(this, to, ...rest);
};
"""
READ_TAP = """async () => {
  if (window.tap?.context.state !== "running") return [16000, "0"];
  const samples = new Float32Array(tap.fftSize);
  tap.getFloatTimeDomainData(samples);
  return [tap.context.sampleRate, samples.join()];
}"""

FIREFOX_PREFERENCES = {
    "network.proxy.type": 0,
    "network.dns.localDomains": OTHER_MACHINE,
    # With no sound card, Firefox would never start an AudioContext.
    "media.cubeb.force_mock_context": True,
}


def launch(playwright, name="chromium"):
    if name == "firefox":
        # This channel drives a stock Firefox over WebDriver BiDi, and not Playwright's own build.
        return playwright.firefox.launch(
            channel="moz-firefox",
            executable_path=require_program("firefox-esr"),
            firefox_user_prefs=FIREFOX_PREFERENCES,
        )
    return playwright.chromium.launch(
        executable_path=require_program("chromium"),
        args=["--no-proxy-server", f"--host-resolver-rules=MAP {OTHER_MACHINE} 127.0.0.1"],
    )


def wait_for(page, condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        page.wait_for_timeout(100)


def main_for(page, service, seconds):
    """Yield the main target's state, again and again, over so many seconds of the stream."""
    end = service.status()["position"] + seconds * 16_000
    while (status := service.status())["position"] < end:
        yield status["targets"]["main"]
        page.wait_for_timeout(100)
    yield status["targets"]["main"]


def played(page):
    """The last 0.7 s that went to the speakers, at 16 kHz."""
    rate, samples = page.evaluate(READ_TAP)
    return resample_poly(np.array(samples.split(","), float), 16_000, rate)


def is_sounding(page):
    return played(page).std() > 0.01


def likeness(sound):
    """For each of the demo's talkers, how well their best-matching stretch of speech fits.

    It is the correlation of spectrograms, which a slight change of playing speed leaves alone.
    """
    heard = _features(sound)
    heard /= np.linalg.norm(heard) + 1e-12
    scores = {}
    for talker, said in _talkers_features().items():
        stretches = np.lib.stride_tricks.sliding_window_view(said, heard.shape[1], axis=1)
        fits = np.einsum("bst,bt->s", stretches, heard)
        sizes = np.sqrt(np.convolve((said**2).sum(axis=0), np.ones(heard.shape[1]), "valid"))
        scores[talker] = float(np.max(fits / (sizes + 0.1 * sizes.max())))
    return scores


def wait_to_hear(page, talker, stretches=6):
    """Wait until that many stretches of sound in a row are, on the whole, clearly this talker's."""
    (other,) = set(demo.TALKERS) - {talker}
    heard = deque(maxlen=stretches)

    def heard_enough():
        page.wait_for_timeout(600)
        if (sound := played(page)).std() > 0.03:
            heard.append(likeness(sound))
        wanted, unwanted = (sum(scores[name] for scores in heard) for name in (talker, other))
        return len(heard) == stretches and wanted > 2 * unwanted

    wait_for(page, heard_enough)


@cache
def _talkers_features():
    # Twice over, as what was heard may straddle the loop's seam.
    return {name: _features(np.tile(demo.image(name, [1])[:, 0], 2)) for name in demo.TALKERS}


def _features(sound):
    """(bins, frames) of the harmonics' pattern, without the envelope that all speech shares."""
    loudness = np.sqrt(abs(stft(sound, nperseg=512, noverlap=384)[2][4:100]))
    return np.diff(loudness, 2, axis=0).astype(np.float32)
