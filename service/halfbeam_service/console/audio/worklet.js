// Runs the jitter buffer on the browser's audio thread.

import { JitterBuffer, deliver } from "./jitter-buffer.js";

class Playback extends AudioWorkletProcessor {
  #buffer;

  constructor({ processorOptions }) {
    super();
    this.#buffer = new JitterBuffer(sampleRate, processorOptions.rate);
    this.port.onmessage = ({ data }) => deliver(this.#buffer, data);
  }

  process(_inputs, [[output]]) {
    this.#buffer.read(output);
    return true;
  }
}

registerProcessor("playback", Playback);
