"""Simulate the demo's room by the image method, and write the responses to room.npz.

The file holds `positions` (64, 3) in metres, and for each talker int16 responses shaped
(64, taps) at 16 kHz. Tap 0 is the moment the sound leaves the talker.

Run it as `python -m tools.make_demo_room`, with the `bench` extra.
"""

from pathlib import Path

import numpy as np
from pyroomacoustics.experimental import measure_rt60

from simulator.motion import point
from simulator.room import LEAD_IN, Room
from simulator.signals import RATE

OUT = Path(__file__).parent.parent / "service/halfbeam_service/demo/material/room.npz"
ARRAY_CENTRE = np.array([3.1, 5.6, 1.2])
AZIMUTHS = {"woman": 40, "man": -40}
DISTANCE = 0.7
TAPS = 8_000
# Sabine's formula is far off in a room this low, so the absorption is set by the measured decay:
# it gives a T60 of 0.5 s, which this script prints.
ROOM = Room((8.0, 13.0, 2.5), absorption=0.405, order=45, jitter=0.04)


def grid_8x8():
    """Upright, facing +x, 20 mm apart, numbered down each column from the +y side."""
    column, row = np.divmod(np.arange(64), 8)
    return 0.02 * np.column_stack([np.zeros(64), 3.5 - column, 3.5 - row])


def simulate(positions, azimuth):
    """Return the responses from one talker, shaped (mics, TAPS)."""
    source = ARRAY_CENTRE + point(azimuth, distance=DISTANCE)
    return ROOM.responses(source, ARRAY_CENTRE + positions, seed=azimuth % 360)[LEAD_IN:][:TAPS].T


def main():
    positions = grid_8x8()
    responses = {}
    for talker, azimuth in AZIMUTHS.items():
        response = simulate(positions, azimuth)
        t60 = np.median([measure_rt60(row, RATE, 30) for row in response])
        print(f"{talker}: T60 {t60:.2f} s")
        responses[talker] = np.round(32767 * response / np.abs(response).max()).astype(np.int16)
    np.savez_compressed(OUT, positions=positions, **responses)


if __name__ == "__main__":
    main()
