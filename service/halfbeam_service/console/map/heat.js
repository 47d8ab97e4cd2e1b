// Paints the sound map's scattered strengths as a smooth glow.

import { clamp } from "../numbers.js";
import { colourRamp } from "../theme.js";
import { DEGREE, squaredDistance } from "./directions.js";

// Pixels from the centre to the rim. The browser scales the picture up smoothly.
const RADIUS = 90;
const NEIGHBOURS = 9;
const NEIGHBOURS_ON_A_LINE = 4;
// Past the directions that the array can tell apart, the glow fades over about this angle.
const FADE_DEGREES = 14;

export class Heat {
  #canvas;
  #image;
  // For each pixel, the NEIGHBOURS points that it is a weighted mean of.
  #points;
  #weights;

  constructor(canvas, projection, directions) {
    const [width, height] = [2 * RADIUS, projection.frontOnly ? RADIUS : 2 * RADIUS];
    this.#canvas = Object.assign(canvas, { width, height });
    this.#image = new ImageData(width, height);
    this.#points = new Uint32Array(width * height * NEIGHBOURS);
    this.#weights = new Float32Array(this.#points.length);

    const vectors = directions.map((direction) => projection.heard(direction));
    const count = projection.levelOnly ? NEIGHBOURS_ON_A_LINE : NEIGHBOURS;
    for (let pixel = 0; pixel < width * height; pixel++) {
      const point = [pixel % width, Math.floor(pixel / width)].map((at) => (at + 0.5) / RADIUS - 1);
      const insideRim = clamp((1 - Math.hypot(...point)) * RADIUS, 0, 1);
      if (!insideRim) continue;
      const direction = projection.toDirection(point);
      const limited = projection.limit(direction);
      const fade = Math.exp(-(((direction.elevation - limited.elevation) / FADE_DEGREES) ** 2));
      this.#weigh(pixel, nearest(vectors, projection.heard(limited), count), insideRim * fade);
    }
  }

  /** One strength from 0 to 1 for each direction. */
  draw(strengths) {
    const ramp = colourRamp("sound");
    const pixels = new Uint32Array(this.#image.data.buffer);
    for (let pixel = 0, slot = 0; pixel < pixels.length; pixel++) {
      let strength = 0;
      for (const end = slot + NEIGHBOURS; slot < end; slot++) {
        strength += this.#weights[slot] * strengths[this.#points[slot]];
      }
      pixels[pixel] = ramp[Math.round(230 * clamp(strength, 0, 1))];
    }
    this.#canvas.getContext("2d").putImageData(this.#image, 0, 0);
  }

  #weigh(pixel, neighbours, opacity) {
    // Weights reach zero at the furthest neighbour, so no seam shows where the neighbours change.
    const reach = neighbours.at(-1).gap * 1.001 + 1e-9;
    const weights = neighbours.map(({ gap }) => (1 - gap / reach) ** 2);
    const total = weights.reduce((sum, weight) => sum + weight);
    const coverage = Math.min(1, Math.exp(1 - neighbours[0].gap / (FADE_DEGREES * DEGREE) ** 2));
    neighbours.forEach(({ index }, rank) => {
      this.#points[pixel * NEIGHBOURS + rank] = index;
      this.#weights[pixel * NEIGHBOURS + rank] = (opacity * coverage * weights[rank]) / total;
    });
  }
}

/** The `count` closest vectors, closest first. A gap is a squared distance. */
function nearest(vectors, to, count) {
  const found = [];
  let widest = Infinity;
  for (let index = 0; index < vectors.length; index++) {
    const gap = squaredDistance(vectors[index], to);
    if (gap >= widest) continue;
    let rank = Math.min(found.length, count - 1);
    for (; rank > 0 && found[rank - 1].gap > gap; rank--) found[rank] = found[rank - 1];
    found[rank] = { index, gap };
    if (found.length === count) widest = found.at(-1).gap;
  }
  return found;
}
