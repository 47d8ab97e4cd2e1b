"""Prints how far two processors' outputs differ, and fails if more than rounding explains."""

import sys

import numpy as np

MAX_DIFFERENCE_DB = -40

here, there = map(np.load, sys.argv[1:])
differences = []
for name in here:
    with np.errstate(divide="ignore"):
        ratio = np.linalg.norm(there[name] - here[name]) / np.linalg.norm(here[name])
        differences.append(20 * np.log10(ratio))
    print(f"{name:32}{differences[-1]:6.0f} dB")
# Written so that NaN, as from two silent outputs, fails too.
if not all(difference < MAX_DIFFERENCE_DB for difference in differences):
    sys.exit(f"The outputs differ by more than {MAX_DIFFERENCE_DB} dB.")
