// What never moves on the map: the ground, its rings and spokes, and their labels.

import { svg } from "../dom.js";
import { whole } from "../numbers.js";
import { DEGREE } from "./directions.js";

const SMALL_RADIUS = 200;

/** Returns SVG elements around the origin, for a rim of `radius` pixels. */
export function drawFloor(projection, radius) {
  const { frontOnly, levelOnly, upperOnly } = projection;
  const at = (azimuth, distance) => ({
    x: -distance * Math.sin(azimuth * DEGREE),
    y: -distance * Math.cos(azimuth * DEGREE),
  });
  const arc = (r) =>
    `M${-r} 0A${r} ${r} 0 0 1 ${r} 0${frontOnly ? "" : `A${r} ${r} 0 0 1 ${-r} 0`}`;
  const parts = [svg("path", { class: "ground", d: `${arc(radius)}Z` })];

  for (let azimuth = frontOnly ? -60 : -150; azimuth <= (frontOnly ? 60 : 180); azimuth += 30) {
    const { x, y } = at(azimuth, radius);
    parts.push(svg("path", { class: "rule", d: `M0 0L${x} ${y}` }));
    if (azimuth % 90) {
      const label = `${azimuth > 0 ? "+" : ""}${whole(azimuth)}°`;
      parts.push(svg("text", at(azimuth, radius + 17), label));
    }
  }

  const rings = levelOnly ? [0] : upperOnly ? [60, 30, 0] : [30, 0, -30];
  for (const elevation of rings) {
    const r = radius * projection.radiusAt(elevation);
    parts.push(svg("path", { class: elevation ? "rule" : "rule level", d: arc(r) }));
    if (levelOnly || (elevation && radius < SMALL_RADIUS && !upperOnly)) continue;
    const label = elevation ? `${Math.abs(elevation)}° ${elevation > 0 ? "up" : "down"}` : "level";
    parts.push(svg("text", { class: "ring", y: -r - 8 }, label));
  }

  const side = (place, label) => svg("text", { class: "side", ...place }, label);
  const sideY = frontOnly ? 15 : -9;
  parts.push(
    side(at(0, radius + 13), "Ahead"),
    side({ x: 22 - radius, y: sideY }, "Left"),
    side({ x: radius - 22, y: sideY }, "Right"),
    frontOnly ? svg("text", { y: 19 }, "the array") : side(at(180, radius + 13), "Behind"),
  );
  return parts;
}
