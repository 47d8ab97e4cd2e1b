// Turns audio that arrives unevenly, on the array's clock, into steady audio on the speaker's.
//
// It plays a shade faster or slower to hold its depth, so the two clocks never drift apart. Both
// sides stay in it until they are played, so switching between them waits for nothing.

import { clamp } from "../numbers.js";
import { RATE } from "./format.js";
import { REACH, interpolate } from "./interpolate.js";

const CAPACITY = 2 ** 16;
// In seconds: the depth to hold. Running dry raises it, and it sinks back by 1 ms a second.
const MIN_DEPTH = 0.06;
const MAX_DEPTH = 0.4;
const DEPTH_STEP = 0.04;
const DEPTH_SINK = 0.001;
// A backlog this far past the depth is skipped, as playing it off would take minutes.
const MAX_EXCESS = 0.25;
// 0.3% is a twentieth of a semitone.
const MAX_SPEED_CHANGE = 0.003;
const CATCH_UP_SECONDS = 8;
const FADE_SECONDS = 0.005;

export class JitterBuffer {
  #microphone = new Float32Array(CAPACITY);
  #voice = new Float32Array(CAPACITY);
  #outputRate;
  #rate;
  #written = 0;
  #read = 0;
  #depth = MIN_DEPTH;
  #meanExcess = 0;
  #playing = false;
  #volume = 0;
  #voiceShare = 1;

  /** "voice" or "microphone". */
  side = "voice";

  /** `rate` is that of what is written. */
  constructor(outputRate, rate = RATE) {
    this.#rate = rate;
    this.#outputRate = outputRate;
  }

  /** Samples that wait to be played. */
  get waiting() {
    return this.#written - this.#read;
  }

  write({ microphone, voice }) {
    for (let index = 0; index < voice.length; index++) {
      const slot = this.#written++ & (CAPACITY - 1);
      this.#microphone[slot] = microphone[index];
      this.#voice[slot] = voice[index];
    }
  }

  /** Fills `output`, at the output rate. */
  read(output) {
    const seconds = output.length / this.#outputRate;
    const excess = this.waiting / this.#rate - this.#depth - seconds;
    if (excess > MAX_EXCESS || (!this.#playing && excess >= 0)) {
      this.#read += excess * this.#rate;
      this.#playing = true;
      this.#volume = this.#meanExcess = 0;
    } else if (!this.#playing) {
      output.fill(0);
      return;
    } else {
      this.#meanExcess += (excess - this.#meanExcess) * seconds;
    }
    this.#depth = Math.max(MIN_DEPTH, this.#depth - DEPTH_SINK * seconds);
    const change = this.#meanExcess / CATCH_UP_SECONDS;
    this.#play(output, 1 + clamp(change, -MAX_SPEED_CHANGE, MAX_SPEED_CHANGE));
  }

  #play(output, speed) {
    const step = (speed * this.#rate) / this.#outputRate;
    const fade = 1 / (FADE_SECONDS * this.#outputRate);
    const towardsVoice = this.side === "voice" ? fade : -fade;
    for (let index = 0; index < output.length; index++) {
      const left = this.waiting - REACH;
      if (left <= 0) {
        output.fill(0, index);
        this.#playing = false;
        this.#depth = Math.min(MAX_DEPTH, this.#depth + DEPTH_STEP);
        return;
      }
      // Fades in at the start, and out over the last samples, so that running dry makes no click.
      this.#volume = Math.min(1, this.#volume + fade, left / (FADE_SECONDS * this.#rate));
      this.#voiceShare = clamp(this.#voiceShare + towardsVoice, 0, 1);
      const microphone = interpolate(this.#microphone, this.#read);
      const voice = interpolate(this.#voice, this.#read);
      output[index] = this.#volume * (microphone + this.#voiceShare * (voice - microphone));
      this.#read += step;
    }
  }
}

/** Applies a message of the player's: `{side}` or `{microphone, voice}`. */
export function deliver(buffer, message) {
  if (message.side) buffer.side = message.side;
  else buffer.write(message);
}
