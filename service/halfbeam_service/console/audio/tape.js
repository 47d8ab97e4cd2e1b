// Keeps the last minutes of what was heard, and makes a WAV file of them.

import { FULL_SCALE, RATE } from "./format.js";

const MAX_SAMPLES = 10 * 60 * RATE;

export class Tape {
  #chunks = [];
  #length = 0;

  add(samples) {
    this.#chunks.push(Int16Array.from(samples, (value) => value * FULL_SCALE));
    this.#length += samples.length;
    while (this.#length > MAX_SAMPLES) this.#length -= this.#chunks.shift().length;
  }

  /** Mono and 16-bit. */
  toWav() {
    const bytes = 2 * this.#length;
    const parts = [
      ["RIFF", Uint32Array.of(36 + bytes), "WAVE"],
      ["fmt ", Uint32Array.of(16)],
      [Uint16Array.of(1, 1)], // PCM, one channel
      [Uint32Array.of(RATE, 2 * RATE)], // samples and bytes a second
      [Uint16Array.of(2, 16)], // bytes and bits a sample
      ["data", Uint32Array.of(bytes)],
      this.#chunks,
    ];
    return new Blob(parts.flat(), { type: "audio/wav" });
  }
}
