export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** A whole number with a true minus sign. */
export const whole = (value) => String(Math.round(value) || 0).replace("-", "−");
