"""The output's rates, and what the core accepts."""

OUTPUT_RATE = 16_000
FULL_RATE = 48_000  # of a voice with its high band

MIN_RATE, MAX_RATE = 8_000, 192_000
MIN_MICROPHONES, MAX_MICROPHONES = 2, 64
MAX_REFERENCES = 4
MAX_TALKERS = 8  # who have a filter of their own
MAX_TARGETS = MAX_TALKERS + 1

DENOISE_DELAY = 160  # samples of the output

# Metres. Sound must cross half the array within the filter's look-ahead.
MAX_WIDTH = 4.0
# Metres. Microphones closer than this count as being in one place.
MIN_SPACING = 0.001
