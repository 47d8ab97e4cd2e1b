// Runs the jitter buffer on the browser's audio thread.

import { JitterBuffer, deliver } from "./jitter-buffer.js";

class Playback extends AudioWorkletProcessor {
  #buffer = new JitterBuffer(sampleRate);

  constructor() {
    super();
    this.port.onmessage = ({ data }) => deliver(this.#buffer, data);
  }

  process(_inputs, [[output]]) {
    this.#buffer.read(output);
    return true;
  }
}

registerProcessor("playback", Playback);
