/** The rate of the streams, in Hz. */
export const RATE = 16000;

export const FULL_SCALE = 32768;
