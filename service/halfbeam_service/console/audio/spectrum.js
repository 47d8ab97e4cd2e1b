// The level at each frequency of one frame, by a radix-2 FFT.

export const FRAME = 512;

const BITS = Math.log2(FRAME);
const table = (entry) => Float32Array.from({ length: FRAME }, (_, index) => entry(index));
const COSINES = table((index) => Math.cos((2 * Math.PI * index) / FRAME));
const SINES = table((index) => -Math.sin((2 * Math.PI * index) / FRAME));
// Hann, scaled so that a full-scale tone reads 0 dB.
const WINDOW = table((index) => (2 * (1 - COSINES[index])) / FRAME);
const BIT_REVERSED = Uint16Array.from({ length: FRAME }, (_, index) =>
  parseInt([...index.toString(2).padStart(BITS, "0")].reverse().join(""), 2),
);

const real = new Float32Array(FRAME);
const imaginary = new Float32Array(FRAME);

/** FRAME samples -> FRAME / 2 levels in dBFS, from 0 Hz up. */
export function spectrum(frame) {
  imaginary.fill(0);
  for (let index = 0; index < FRAME; index++) {
    real[BIT_REVERSED[index]] = frame[index] * WINDOW[index];
  }
  for (let half = 1; half < FRAME; half *= 2) {
    for (let start = 0; start < FRAME; start += 2 * half) {
      for (let k = 0; k < half; k++)
        butterfly(start + k, start + k + half, (k * FRAME) / (2 * half));
    }
  }
  return real
    .subarray(0, FRAME / 2)
    .map((re, bin) => 20 * Math.log10(Math.hypot(re, imaginary[bin])));
}

function butterfly(even, odd, turn) {
  const re = real[odd] * COSINES[turn] - imaginary[odd] * SINES[turn];
  const im = real[odd] * SINES[turn] + imaginary[odd] * COSINES[turn];
  real[odd] = real[even] - re;
  imaginary[odd] = imaginary[even] - im;
  real[even] += re;
  imaginary[even] += im;
}
