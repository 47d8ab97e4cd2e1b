"""Scenes drawn from a seed: a room, an array, a talker, their company, and how a user aims."""

from dataclasses import dataclass

import numpy as np

from simulator import microphones, speech
from simulator.hybrid import Head, HybridRoom
from simulator.motion import point
from simulator.music import random_music
from simulator.noises import random_noise
from simulator.scene import SENSOR_NOISE_DB, TARGET_DBFS, Recording, Scene, Talker, preset
from simulator.signals import RATE, gain, log_uniform, normalise

FLAT = ("respeaker-usb", "ring:6:0.045", "ring:8:0.1")
# These cannot tell front from back, so everyone stands in front.
FACING = ("line:2:0.08", "line:4:0.04", "uma-16", "grid-8+8")
# The least and the most by which the talker is louder, in dB.
COMPANY = {
    "nobody": (25, 35),
    "diffuse": (0, 15),
    "crowd": (3, 15),
    "noise": (0, 12),
    "music": (0, 12),
    "rival": (-3, 6),
}
SPEECH = 7 * RATE
CLEARANCE = 0.2  # metres from any wall
APART = 40  # degrees between the talker and another source, at least


@dataclass(frozen=True)
class Draw:
    recording: Recording
    onset: int  # The sample at which the talker begins.
    company: str
    aim: dict
    description: str


def draw(seed, voices):
    rng = np.random.default_rng(seed)
    array, company = str(rng.choice(FLAT + FACING)), str(rng.choice(list(COMPANY)))
    positions = preset(array) - preset(array).mean(axis=0)
    size, t60 = rng.uniform([3, 3, 2.4], [8, 7, 3.2]), log_uniform(rng, 0.2, 0.8)
    centre, talker, other = _place(rng, size, 70 if array in FACING else 180)
    # The room's last microphone is the array's centre, where the direct sound is taken.
    room = HybridRoom(rng, size, t60, centre + np.vstack([positions, np.zeros(3)]))
    onset = round(rng.uniform(0.3, 2) * RATE)
    samples = onset + SPEECH
    voice, *others = (voices[n] for n in rng.permutation(len(voices)))

    def hear(sound, source):
        place = centre + point(source.azimuth, source.elevation, source.distance)
        facing = np.radians(source.azimuth + 180 + rng.uniform(-45, 45))
        return room.hear(sound, place[None], head=Head(facing, 0.4))

    said = speech.trim(speech.excerpt(rng, voice, 2 * SPEECH))[:SPEECH]
    heard, direct = hear(np.pad(said, (onset, 0)), talker)
    level = heard[onset:].std()
    match company:
        case "nobody" | "diffuse":
            unwanted = room.field.noise(rng, samples)
        case "crowd":
            unwanted = speech.crowd(rng, others, room.field, samples)
        case "rival":
            unwanted, _ = hear(speech.excerpt(rng, others[0], samples), other)
        case _:
            make = random_noise if company == "noise" else random_music
            unwanted, _ = hear(make(rng, samples), other)
    ratio = rng.uniform(*COMPANY[company])
    mix = (heard / level + gain(-ratio) * normalise(unwanted))[:, :-1]
    mix += gain(SENSOR_NOISE_DB) * rng.standard_normal(mix.shape)
    mix = microphones.through(mix, microphones.unmatched_capsules(rng, len(positions), 0.3))
    signals = mix, direct[None] / level, heard.T[:1] / level, np.zeros((samples, 0))
    scene = Scene(positions, [talker], t60)
    recording = Recording(scene, *(np.asarray(gain(TARGET_DBFS) * x, "f4", "C") for x in signals))

    aims = {"both angles": scene.aim, "azimuth": {"azimuth": scene.aim["azimuth"]}}
    if company != "rival":  # Only a direction says which of two people is wanted.
        aims |= {"no aim": {}, "anyone": {"anyone": True}}
    aim = str(rng.choice(list(aims)))
    description = (
        f"{array}, T60 {t60:.1f} s, {talker.distance:.1f} m, {company} at {-ratio:z.0f} dB, {aim}"
    )
    return Draw(recording, onset, company, aims[aim], description)


def _place(rng, size, widest):
    """The array's centre, the talker and another source, drawn again until they fit the room."""
    while True:
        centre = rng.uniform([CLEARANCE, CLEARANCE, 0.7], [*size[:2] - CLEARANCE, 1.5])
        azimuths, distances = rng.uniform(-widest, widest, 2), rng.uniform(0.6, 3, 2)
        rises = rng.uniform(1.1, 1.8, 2) - centre[2]
        elevations = np.degrees(np.arctan2(rises, distances))
        distances = np.hypot(distances, rises)
        places = centre + point(azimuths, elevations, distances)
        is_inside = (np.minimum(places, size - places) > CLEARANCE).all()
        if is_inside and APART < np.ptp(azimuths) < 360 - APART:
            return centre, *map(Talker, azimuths.tolist(), distances.tolist(), elevations.tolist())
