// Keeps the last minutes of what was heard, and makes a WAV file of them.

import { FULL_SCALE } from "./format.js";

const MAX_SECONDS = 10 * 60;

export class Tape {
  #chunks = [];
  #length = 0;

  constructor(rate) {
    this.rate = rate;
  }

  add(samples) {
    this.#chunks.push(Int16Array.from(samples, (value) => value * FULL_SCALE));
    this.#length += samples.length;
    while (this.#length > MAX_SECONDS * this.rate) this.#length -= this.#chunks.shift().length;
  }

  /** Mono and 16-bit. */
  toWav() {
    const bytes = 2 * this.#length;
    const parts = [
      ["RIFF", Uint32Array.of(36 + bytes), "WAVE"],
      ["fmt ", Uint32Array.of(16)],
      [Uint16Array.of(1, 1)], // PCM, one channel
      [Uint32Array.of(this.rate, 2 * this.rate)], // samples and bytes a second
      [Uint16Array.of(2, 16)], // bytes and bits a sample
      ["data", Uint32Array.of(bytes)],
      this.#chunks,
    ];
    return new Blob(parts.flat(), { type: "audio/wav" });
  }
}
