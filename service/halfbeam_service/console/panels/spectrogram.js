// A scrolling picture of the last 6 seconds, with more room for the low frequencies.

import { FRAME, spectrum } from "../audio/spectrum.js";
import { clamp } from "../numbers.js";
import { colourRamp } from "../theme.js";

const HOP = FRAME / 2;
const COLUMNS = 375;
const ROWS = 128;
const FLOOR_DB = -72;
const CEILING_DB = -22;
// Speech falls off with frequency. Tilting it back shows the consonants.
const TILT_DB_PER_OCTAVE = 3;
const LEVEL_BIN = 16;

// The top row first.
const BIN_OF_ROW = Array.from({ length: ROWS }, (_, row) =>
  Math.ceil((FRAME / 2 - 1) * (1 - row / ROWS) ** 1.7),
);

export class Spectrogram {
  #canvas;
  #tone;
  #image = new ImageData(COLUMNS, ROWS);
  #strengths = new Uint8Array(COLUMNS * ROWS);
  #frame = new Float32Array(FRAME);
  #filled = 0;
  #drawIsDue = false;

  constructor(canvas, tone) {
    this.#canvas = Object.assign(canvas, { width: COLUMNS, height: ROWS });
    this.#tone = tone;
  }

  add(samples) {
    for (const sample of samples) {
      this.#frame[this.#filled++] = sample;
      if (this.#filled < FRAME) continue;
      this.#addColumn(spectrum(this.#frame));
      this.#frame.copyWithin(0, HOP);
      this.#filled -= HOP;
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
    BIN_OF_ROW.forEach((bin, row) => {
      const level = levels[bin] + TILT_DB_PER_OCTAVE * Math.log2(bin / LEVEL_BIN);
      const strength = (level - FLOOR_DB) / (CEILING_DB - FLOOR_DB);
      this.#strengths[(row + 1) * COLUMNS - 1] = 255 * clamp(strength, 0, 1);
    });
  }
}
