// Directions as {azimuth, elevation} in degrees, and as unit vectors: x ahead, y left, z up.

export const DEGREE = Math.PI / 180;

/** To [-180, 180). */
export const wrap = (degrees) => degrees - 360 * Math.round(degrees / 360);

export const squaredDistance = (a, b) =>
  (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2;

export function toVector({ azimuth, elevation }) {
  const [around, up] = [azimuth * DEGREE, elevation * DEGREE];
  return [Math.cos(up) * Math.cos(around), Math.cos(up) * Math.sin(around), Math.sin(up)];
}

// The service ignores talkers this many degrees from an azimuth in `ignore`.
export const IGNORED_WITHIN = 20;

export const directionOf = ({ azimuth, elevation }) => ({ azimuth, elevation });

/** Whether a target has one direction: its talker's, or the middle of its sector. */
export const isAimed = ({ azimuth, anyone, within }) => azimuth !== null && (!anyone || within > 0);

/** For example "40° left, 10° up". */
export function describe({ azimuth, elevation }) {
  const [around, up] = [Math.round(wrap(azimuth)), Math.round(elevation)];
  let side = `${Math.abs(around)}° ${around > 0 ? "left" : "right"}`;
  if (around === 0) side = "Ahead";
  if (Math.abs(around) === 180) side = "Behind";
  return up === 0 ? side : `${side}, ${Math.abs(up)}° ${up > 0 ? "up" : "down"}`;
}
