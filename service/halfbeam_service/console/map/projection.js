// Lays directions out as seen from above: ahead is at the top, and the array's left is on the left.
//
// The angle around the centre is the azimuth. The distance from it is the elevation, with level
// on a ring. A full circle has overhead at its centre, like a chart of the sky. A half circle has
// higher directions further out, and so higher on the page. The rim is at 1, and y points down.

import { clamp } from "../numbers.js";
import { DEGREE, toVector, wrap } from "./directions.js";

// The sound map's points may lie a little past the plane of a nearly flat array.
const SLACK = 3;

export class Projection {
  // Elevations.
  #atCentre;
  #atRim;

  /** The sound map covers only the directions that the array can tell apart, which sets the shape. */
  constructor(directions) {
    const upright = ({ azimuth, elevation }) =>
      Math.abs(wrap(azimuth)) <= 90 + SLACK || Math.abs(elevation) >= 90 - SLACK;
    this.frontOnly = directions.every(upright);
    this.levelOnly = directions.every(({ elevation }) => elevation === 0);
    this.upperOnly = directions.every(({ elevation }) => elevation >= -SLACK);
    this.#atCentre = this.frontOnly ? -90 : 90;
    this.#atRim = this.frontOnly ? 50 : -50;
    if (this.upperOnly && !this.levelOnly && !this.frontOnly) this.#atRim = -25;
  }

  get caption() {
    if (this.levelOnly)
      return "Seen from above. A line cannot tell its two sides apart, or height.";
    if (this.frontOnly) return "Seen from above. This array cannot tell behind from ahead.";
    if (this.upperOnly) return "Seen from above. A flat array cannot tell below from above.";
    return "Seen from above.";
  }

  /** The direction on the map that sounds the same to the array as this one. */
  fold({ azimuth, elevation }) {
    const isBehind = this.frontOnly && Math.abs(wrap(azimuth)) > 90;
    const height = this.upperOnly ? Math.abs(elevation) : elevation;
    return {
      azimuth: wrap(isBehind ? 180 - azimuth : azimuth),
      elevation: this.levelOnly ? 0 : height,
    };
  }

  /**
   * The part of a direction's vector that the array can hear. The sound map is evenly spaced in
   * these, and two directions are as hard to tell apart as these are close.
   */
  heard(direction) {
    const [x, y, z] = toVector(direction);
    return [this.frontOnly ? 0 : x, y, this.upperOnly ? 0 : z];
  }

  /** The nearest direction that is worth aiming at. */
  limit({ azimuth, elevation }) {
    return {
      azimuth: this.frontOnly ? clamp(wrap(azimuth), -90, 90) : wrap(azimuth),
      elevation: this.levelOnly ? 0 : clamp(elevation, this.upperOnly ? 0 : -90, 90),
    };
  }

  radiusAt(elevation) {
    return Math.min(1, (elevation - this.#atCentre) / (this.#atRim - this.#atCentre));
  }

  toPoint({ azimuth, elevation }) {
    const radius = this.radiusAt(elevation);
    return [-radius * Math.sin(azimuth * DEGREE), -radius * Math.cos(azimuth * DEGREE)];
  }

  toDirection([x, y]) {
    return {
      azimuth: Math.atan2(-x, -y) / DEGREE,
      elevation: this.#atCentre + Math.min(1, Math.hypot(x, y)) * (this.#atRim - this.#atCentre),
    };
  }
}
