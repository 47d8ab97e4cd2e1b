// Receives the raw microphone and one target's voice together, and reconnects when they break.

import { openSocket } from "../service/api.js";
import { Aligner } from "./aligner.js";
import { FULL_SCALE, RATE } from "./format.js";

const RETRY_MS = 1000;

export class Receiver {
  #handlers;
  #sockets = [];
  #timer;

  /** `handlers` has audio({microphone, voice}), gap(message), end(reason) and error(text). */
  constructor(handlers) {
    this.#handlers = handlers;
  }

  /** With a null target, the voice is silence. */
  open(target, denoise = false, rate = RATE) {
    this.close();
    const aligner = new Aligner(this.#handlers.audio);
    const retry = () => {
      this.close();
      this.#timer = setTimeout(() => this.open(target, denoise, rate), RETRY_MS);
    };
    this.#connect({ target: "microphone", sample_rate: rate }, retry, (position, samples) => {
      aligner.add("microphone", position, samples);
      if (target === null) aligner.add("voice", position, new Float32Array(samples.length));
    });
    if (target !== null) {
      const query = { target, sample_rate: rate, ...(denoise && { denoise }) };
      this.#connect(query, retry, (position, samples) => aligner.add("voice", position, samples));
    }
  }

  close() {
    clearTimeout(this.#timer);
    for (const socket of this.#sockets.splice(0)) {
      socket.onmessage = socket.onclose = null;
      socket.close();
    }
  }

  #connect(query, onClose, onSamples) {
    // Automatic gain brings both streams to one speech level, which makes the comparison fair.
    const format = { encoding: "pcm_s16le", gain: "auto" };
    const socket = openSocket("stream", { ...query, ...format });
    let position = 0;
    socket.onclose = onClose;
    socket.onmessage = ({ data }) => {
      if (typeof data !== "string") {
        const samples = Float32Array.from(new Int16Array(data), (value) => value / FULL_SCALE);
        onSamples(position, samples);
        position += samples.length;
        return;
      }
      const message = JSON.parse(data);
      if (message.type === "start") {
        position = message.position;
      } else if (message.type === "gap") {
        position += message.samples;
        this.#handlers.gap(message);
      } else if (message.type === "end") {
        this.#handlers.end(message.reason);
      } else if (message.type === "error") {
        this.#handlers.error(message.message);
      }
    };
    this.#sockets.push(socket);
  }
}
