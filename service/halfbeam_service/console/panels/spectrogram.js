// A scrolling picture of the last 6 seconds, with more room for the low frequencies.

import { FULL_RATE, RATE } from "../audio/format.js";
import { spectrumOf } from "../audio/spectrum.js";
import { setText } from "../dom.js";
import { clamp } from "../numbers.js";
import { colourRamp } from "../theme.js";

const HOP_SECONDS = 0.016;
const COLUMNS = 375;
const ROWS = 128;
const FLOOR_DB = -72;
const CEILING_DB = -22;
// Speech falls off with frequency. Tilting it back shows the consonants.
const TILT_DB_PER_OCTAVE = 3;
const LEVEL_HZ = 500;

// By the streams' rate. A row's frequency is `top` times its height to the power `curve`.
const SCALES = {
  [RATE]: { size: 512, top: 8000, curve: 1.7 },
  [FULL_RATE]: { size: 1024, top: 20000, curve: 2.6 },
};

export class Spectrogram {
  #canvas;
  #tone;
  #image = new ImageData(COLUMNS, ROWS);
  #strengths = new Uint8Array(COLUMNS * ROWS);
  #rate;
  #spectrum;
  #binOfRow; // the top row first
  #frame;
  #filled = 0;
  #drawIsDue = false;

  constructor(canvas, tone) {
    this.#canvas = Object.assign(canvas, { width: COLUMNS, height: ROWS });
    this.#tone = tone;
  }

  /** Call it before the first samples. Another rate clears the picture. */
  setRate(rate) {
    if (rate === this.#rate) return;
    const { size, top, curve } = SCALES[rate];
    const topBin = (top * size) / rate - 1;
    this.#rate = rate;
    this.#spectrum = spectrumOf(size);
    this.#binOfRow = Array.from({ length: ROWS }, (_, row) =>
      Math.ceil(topBin * (1 - row / ROWS) ** curve),
    );
    [this.#frame, this.#filled] = [new Float32Array(size), 0];
    this.#strengths.fill(0);
    setText(this.#canvas.parentElement.querySelector(".top"), `${top / 1000} kHz`);
  }

  add(samples) {
    const hop = Math.round(HOP_SECONDS * this.#rate);
    for (const sample of samples) {
      this.#frame[this.#filled++] = sample;
      if (this.#filled < this.#frame.length) continue;
      this.#addColumn(this.#spectrum(this.#frame));
      this.#frame.copyWithin(0, hop);
      this.#filled -= hop;
    }
    this.#canvas.classList.add("drawn");
    if (!this.#drawIsDue) requestAnimationFrame(() => this.draw());
    this.#drawIsDue = true;
  }

  draw() {
    this.#drawIsDue = false;
    const ramp = colourRamp(this.#tone);
    const pixels = new Uint32Array(this.#image.data.buffer);
    for (let index = 0; index < pixels.length; index++)
      pixels[index] = ramp[this.#strengths[index]];
    this.#canvas.getContext("2d").putImageData(this.#image, 0, 0);
  }

  #addColumn(levels) {
    // Every row moves left by one. What wraps into the last column is then written over.
    this.#strengths.copyWithin(0, 1);
    const levelBin = (LEVEL_HZ * this.#frame.length) / this.#rate;
    this.#binOfRow.forEach((bin, row) => {
      const level = levels[bin] + TILT_DB_PER_OCTAVE * Math.log2(bin / levelBin);
      const strength = (level - FLOOR_DB) / (CEILING_DB - FLOOR_DB);
      this.#strengths[(row + 1) * COLUMNS - 1] = 255 * clamp(strength, 0, 1);
    });
  }
}
