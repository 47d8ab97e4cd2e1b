# /// script
# requires-python = ">=3.11"
# dependencies = ["numpy", "pyroomacoustics>=0.11"]
# ///
"""Simulate the demo's room by the image method, and write the responses to room.npz.

The file holds `positions` (64, 3) in metres, and for each talker int16 responses shaped
(64, taps) at 16 kHz. Tap 0 is the moment the sound leaves the talker.
"""

from pathlib import Path

import numpy as np
import pyroomacoustics as pra

OUT = Path(__file__).parent.parent / "service/halfbeam_service/demo/material/room.npz"
RATE = 16_000
ROOM = (8.0, 13.0, 2.5)
ARRAY_CENTRE = np.array([3.1, 5.6, 1.2])
AZIMUTHS = {"woman": 40, "man": -40}
DISTANCE = 0.7
TAPS = 8_000
# Sabine's formula is far off in a room this low, so the absorption is set by the measured decay:
# it gives a T60 of 0.5 s, which this script prints.
ABSORPTION = 0.405
MAX_ORDER = 45


def grid_8x8():
    """Upright, facing +x, 20 mm apart, numbered down each column from the +y side."""
    column, row = np.divmod(np.arange(64), 8)
    return 0.02 * np.column_stack([np.zeros(64), 3.5 - column, 3.5 - row])


def simulate(positions, azimuth):
    """Return the responses from one talker, shaped (mics, TAPS)."""
    pra.random.seed(azimuth % 360)
    # Jittered images avoid the sweeping echoes of a perfect box.
    room = pra.ShoeBox(
        ROOM,
        fs=RATE,
        materials=pra.Material(ABSORPTION),
        max_order=MAX_ORDER,
        use_rand_ism=True,
        max_rand_disp=0.04,
    )
    angle = np.radians(azimuth)
    room.add_source(ARRAY_CENTRE + DISTANCE * np.array([np.cos(angle), np.sin(angle), 0]))
    room.add_microphone_array((ARRAY_CENTRE + positions).T)
    room.image_source_model()
    # The jitter also moves the talker, who must stay in place.
    (source,) = room.sources
    source.images[:, source.orders == 0] = source.position[:, None]
    room.compute_rir()
    lead_in = pra.constants.get("frac_delay_length") // 2
    return np.array([to_mic[0][lead_in : lead_in + TAPS] for to_mic in room.rir])


def main():
    positions = grid_8x8()
    responses = {}
    for talker, azimuth in AZIMUTHS.items():
        response = simulate(positions, azimuth)
        t60 = np.median([pra.experimental.measure_rt60(row, RATE, 30) for row in response])
        print(f"{talker}: T60 {t60:.2f} s")
        responses[talker] = np.round(32767 * response / np.abs(response).max()).astype(np.int16)
    np.savez_compressed(OUT, positions=positions, **responses)


if __name__ == "__main__":
    main()
