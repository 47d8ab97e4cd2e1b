// Finds the sound map's peaks, and remembers them so that a talker can be clicked in a pause.

import { squaredDistance, toDirection, toVector } from "./directions.js";

const MEMORY_SECONDS = 4;
const MAX_TALKERS = 4;
const MIN_STRENGTH = 0.08;
const MIN_SHARE_OF_STRONGEST = 0.22;
// A peak is the strongest point within this distance, as the array hears it: about 18° head-on.
const PEAK_WIDTH = 0.31;
// On the way to a stronger peak the map must dip to this share, or it is only that peak's shoulder.
const MAX_SADDLE = 0.7;

export class TalkerFinder {
  #vectors;
  #heard;
  #mean = null;

  constructor(projection, directions) {
    this.#vectors = directions.map(toVector);
    this.#heard = directions.map((direction) => projection.heard(direction));
  }

  /** Takes a map `seconds` after the one before. Returns directions, strongest first. */
  update(strengths, seconds) {
    const share = 1 - Math.exp(-seconds / MEMORY_SECONDS);
    this.#mean =
      this.#mean?.map((old, index) => old + share * (strengths[index] - old)) ?? strengths;
    const mean = this.#mean;
    const floor = Math.max(MIN_STRENGTH, MIN_SHARE_OF_STRONGEST * Math.max(...mean));
    const strong = [...mean.keys()].filter((index) => mean[index] > floor);
    strong.sort((a, b) => mean[b] - mean[a]);

    const [talkers, peaks] = [[], []];
    for (const [rank, index] of strong.entries()) {
      const isNear = (other) =>
        squaredDistance(this.#heard[index], this.#heard[other]) < PEAK_WIDTH ** 2;
      if (strong.findIndex(isNear) < rank) continue;
      if (peaks.some((peak) => this.#saddle(index, peak) > MAX_SADDLE * mean[index])) continue;
      peaks.push(index);
      if (talkers.push(this.#centre(strong.filter(isNear))) === MAX_TALKERS) break;
    }
    return talkers;
  }

  /** The least strength on the straight way between two of the map's points. */
  #saddle(from, to) {
    const [a, b] = [this.#heard[from], this.#heard[to]];
    const strengths = [0.2, 0.35, 0.5, 0.65, 0.8].map((share) => {
      const point = a.map((part, axis) => part + share * (b[axis] - part));
      const distances = this.#heard.map((heard) => squaredDistance(heard, point));
      return this.#mean[distances.indexOf(Math.min(...distances))];
    });
    return Math.min(...strengths);
  }

  /** The direction of a peak's top, which lies between the map's points. Strongest point first. */
  #centre(indices) {
    const shoulder = 0.4 * this.#mean[indices[0]];
    const sum = [0, 0, 0];
    for (const index of indices) {
      const weight = Math.max(0, this.#mean[index] - shoulder);
      this.#vectors[index].forEach((part, axis) => (sum[axis] += weight * part));
    }
    return toDirection(sum);
  }
}
