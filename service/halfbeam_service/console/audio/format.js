/** In Hz: the rate of the voice's low band, in which the status counts its position. */
export const RATE = 16000;
/** The rate of streams that carry the high band too. */
export const FULL_RATE = 48000;

export const FULL_SCALE = 32768;
