// The level at each frequency of one frame, by a radix-2 FFT.

/** Returns a function from `size` samples to `size / 2` levels in dBFS, from 0 Hz up. */
export function spectrumOf(size) {
  const bits = Math.log2(size);
  const table = (entry) => Float32Array.from({ length: size }, (_, index) => entry(index));
  const cosines = table((index) => Math.cos((2 * Math.PI * index) / size));
  const sines = table((index) => -Math.sin((2 * Math.PI * index) / size));
  // Hann, scaled so that a full-scale tone reads 0 dB.
  const taper = table((index) => (2 * (1 - cosines[index])) / size);
  const bitReversed = Uint16Array.from({ length: size }, (_, index) =>
    parseInt([...index.toString(2).padStart(bits, "0")].reverse().join(""), 2),
  );
  const [real, imaginary] = [new Float32Array(size), new Float32Array(size)];

  function butterfly(even, odd, turn) {
    const re = real[odd] * cosines[turn] - imaginary[odd] * sines[turn];
    const im = real[odd] * sines[turn] + imaginary[odd] * cosines[turn];
    real[odd] = real[even] - re;
    imaginary[odd] = imaginary[even] - im;
    real[even] += re;
    imaginary[even] += im;
  }

  return (frame) => {
    imaginary.fill(0);
    for (let index = 0; index < size; index++) {
      real[bitReversed[index]] = frame[index] * taper[index];
    }
    for (let half = 1; half < size; half *= 2) {
      for (let start = 0; start < size; start += 2 * half) {
        for (let k = 0; k < half; k++)
          butterfly(start + k, start + k + half, (k * size) / (2 * half));
      }
    }
    return real
      .subarray(0, size / 2)
      .map((re, bin) => 10 * Math.log10(re ** 2 + imaginary[bin] ** 2));
  };
}
