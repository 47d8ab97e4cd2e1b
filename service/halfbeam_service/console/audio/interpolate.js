// Reads a ring buffer between its samples, through a Hann-windowed sinc.

/** How many samples are read on each side of the position. */
export const REACH = 12;

const PHASES = 512;
const TAPS = 2 * REACH;

const KERNELS = Float32Array.from({ length: PHASES * TAPS }, (_, index) => {
  const offset = (index % TAPS) - (REACH - 1) - Math.floor(index / TAPS) / PHASES;
  const angle = Math.PI * offset;
  return (offset === 0 ? 1 : Math.sin(angle) / angle) * (0.5 + 0.5 * Math.cos(angle / REACH));
});

/** The ring's length is a power of two. `position` counts samples, and may have a fraction. */
export function interpolate(ring, position) {
  const whole = Math.floor(position);
  const kernel = Math.floor((position - whole) * PHASES) * TAPS;
  const first = whole - (REACH - 1);
  let sum = 0;
  for (let tap = 0; tap < TAPS; tap++) {
    sum += KERNELS[kernel + tap] * ring[(first + tap) & (ring.length - 1)];
  }
  return sum;
}
