// Listen, the switches and Save: takes the streams to the speakers, the tape and the plots.

import { FULL_RATE, RATE } from "../audio/format.js";
import { openPlayer } from "../audio/player.js";
import { Receiver } from "../audio/receiver.js";
import { Tape } from "../audio/tape.js";
import { byId, setText } from "../dom.js";
import { tick } from "./guide.js";
import { notify } from "./notice.js";
import { Spectrogram } from "./spectrogram.js";

// With no audio for this long, the jitter buffer has run dry however deep it was.
const DRY_MS = 600;

const GAP_CAUSES = {
  slow_client: "this connection was too slow",
  capture_overflow: "the service fell behind",
  device_lost: "the source was away",
};

export class Transport {
  #button = byId("listen");
  #spectrograms = {
    microphone: new Spectrogram(byId("before"), "sound"),
    voice: new Spectrogram(byId("after"), "voice"),
  };
  #rate = RATE;
  #tape = null;
  #player = null;
  #opening = false;
  #target = null;
  #isMuted = false;
  #dryTimer = null;
  #receiver = new Receiver({
    audio: (pair) => this.#hear(pair),
    gap: ({ samples, reason }) => {
      const seconds = (samples / this.#rate).toFixed(2);
      notify(`${seconds} s of audio was lost: ${GAP_CAUSES[reason] ?? reason}.`);
    },
    end: (reason) => reason === "target_removed" && this.setTarget(null),
    error: (message) => notify(`No audio: ${message}`),
  });

  constructor() {
    this.#button.addEventListener("click", () => (this.#player ? this.#stop() : this.#start()));
    byId("save").addEventListener("click", () => this.#save());
    byId("denoise").addEventListener("change", () => {
      this.reconnect();
      this.hearVoice();
    });
    byId("compare").addEventListener("change", () => {
      this.#applySide();
      if (this.#player) tick("compare");
    });
  }

  show({ state, muted, denoise, input_rate: inputRate }) {
    if (!this.#player && !this.#opening) this.#setRate(inputRate > RATE ? FULL_RATE : RATE);
    this.#isMuted = muted;
    this.#setAvailable(state !== "ended", state === "ended");
    // A service that denoises every voice has no plain one to switch to.
    const toggle = byId("denoise");
    if (denoise !== toggle.disabled) toggle.checked = toggle.disabled = denoise;
  }

  showLost(endReason) {
    this.#setAvailable(false, endReason === "source_ended");
  }

  /** The target to hear, or null. */
  setTarget(target) {
    if (target === this.#target) return;
    this.#target = target;
    this.reconnect();
  }

  /** After a network failure, the sockets may be dead without knowing it. */
  reconnect() {
    if (this.#player) this.#receiver.open(this.#target, byId("denoise").checked, this.#rate);
  }

  /** After choosing a talker, the user expects to hear them. */
  hearVoice() {
    byId("compare").querySelector("[value=voice]").checked = true;
    this.#applySide();
  }

  redraw() {
    for (const spectrogram of Object.values(this.#spectrograms)) spectrogram.draw();
  }

  get #side() {
    return byId("compare").querySelector(":checked").value;
  }

  #setRate(rate) {
    this.#rate = rate;
    for (const spectrogram of Object.values(this.#spectrograms)) spectrogram.setRate(rate);
  }

  /** Stop can always be pressed; Listen only while there is something to hear. */
  #setAvailable(available, hasEnded) {
    if (hasEnded && this.#player && !this.#dryTimer) this.#stop();
    this.#button.disabled = !available && !this.#player;
  }

  async #start() {
    if (this.#opening) return;
    this.#opening = true;
    try {
      this.#player = await openPlayer(this.#rate);
    } catch (error) {
      notify(`This browser could not play audio: ${error.message}`);
      return;
    } finally {
      this.#opening = false;
    }
    this.reconnect();
    this.#showListening();
    tick("listen");
  }

  #stop() {
    this.#receiver.close();
    this.#player.close();
    this.#player = null;
    this.#showListening();
  }

  #showListening() {
    this.#button.classList.toggle("listening", Boolean(this.#player));
    setText(this.#button.querySelector("span"), this.#player ? "Stop" : "Listen");
    this.#applySide();
  }

  #applySide() {
    this.#player?.send({ side: this.#side });
    this.#showPlaying();
  }

  #showPlaying() {
    const hasSound = !this.#isMuted && (this.#side === "microphone" || this.#target !== null);
    const isPlaying = hasSound && this.#dryTimer && this.#player?.isRunning();
    byId("spectrograms").dataset.playing = isPlaying ? this.#side : "";
  }

  #hear(pair) {
    this.#player.send(pair);
    clearTimeout(this.#dryTimer);
    this.#dryTimer = setTimeout(() => {
      this.#dryTimer = null;
      this.#showPlaying();
    }, DRY_MS);
    this.#showPlaying();
    if (this.#tape?.rate !== this.#rate) this.#tape = new Tape(this.#rate);
    this.#tape.add(pair[this.#side]);
    byId("save").disabled = false;
    if (document.hidden) return;
    for (const [side, samples] of Object.entries(pair)) this.#spectrograms[side].add(samples);
  }

  #save() {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(this.#tape.toWav());
    link.download = `halfbeam-${new Date().toISOString().slice(0, 19).replaceAll(":", "")}Z.wav`;
    link.click();
    // Some browsers read the file only after asking where to put it.
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }
}
