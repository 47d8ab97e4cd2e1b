"""The scenes of the benchmark, by name, each with a few words for the table."""

from simulator.scene import Scene, Talker, preset

DENSE, SQUARE, SMALL = preset("grid-8+8"), preset("uma-16"), preset("respeaker-usb")
RING = preset("ring:8:0.05")
# After 2 s, 82° each way in 2 s.
PACING = tuple((2 + 2 * leg, 82 * (leg % 2)) for leg in range(12))

CONDITIONS = {
    "near": (
        "8+8 grid, two talkers 80° apart at 0.7 m, T60 0.5 s",
        Scene(DENSE, [Talker(40, 0.7), Talker(-40, 0.7)], t60=0.5),
    ),
    "table": (
        "Ring of 8, three talkers at 1.2 m",
        Scene(RING, [Talker(azimuth, 1.2, elevation=15) for azimuth in (200, 310, 80)]),
    ),
    "drowned": (
        "UMA-16, the other talker 10 dB louder",
        Scene(SQUARE, [Talker(-25), Talker(35, level_db=10)]),
    ),
    "walking": (
        "UMA-16, the target walks 60°",
        Scene(SQUARE, [Talker(-5, 1.2, walks_to=55), Talker(-50, 1.2)]),
    ),
    "failed-channels": (
        "As near, with two dead channels and a hissing one",
        Scene(DENSE, [Talker(40, 0.7), Talker(-40, 0.7)], t60=0.5, dead=(2, 13), hissing=(9,)),
    ),
    "four-microphones": (
        "ReSpeaker, two talkers 110° apart",
        Scene(SMALL, [Talker(30, elevation=20), Talker(140, elevation=20)]),
    ),
    "side-by-side": (
        "UMA-16, two talkers 20° apart at 1.5 m",
        Scene(SQUARE, [Talker(10, 1.5), Talker(-10, 1.5)]),
    ),
    "far": (
        "UMA-16, two talkers at 3 m, T60 0.5 s",
        Scene(SQUARE, [Talker(25, 3.0), Talker(-35, 3.0)], t60=0.5),
    ),
    "reverberant": (
        "UMA-16, two talkers at 1.5 m, T60 1 s",
        Scene(SQUARE, [Talker(-30, 1.5), Talker(30, 1.5)], t60=1.0),
    ),
    "diffuse-noise": (
        "Ring of 8, one talker at 1.5 m in noise as loud",
        Scene(RING, [Talker(60, 1.5, elevation=15)], noise_db=0),
    ),
    "unmatched": (
        "Ring of 8 whose capsules differ by up to 20° of phase, two talkers",
        Scene(RING, [Talker(20, 1.2, elevation=15), Talker(130, 1.2, elevation=15)], unmatched=1),
    ),
    "crowd": (
        "Ring of 8, one talker at 1.2 m in a crowd as loud",
        Scene(RING, [Talker(-70, 1.2, elevation=15)], crowd_db=0),
    ),
    "brisk": (
        "Ring of 8, the target paces at 1 m/s, 1.4 m away, while another talks",
        Scene(RING, [Talker(0, 1.4, waypoints=PACING), Talker(200, 1.4)]),
    ),
}
