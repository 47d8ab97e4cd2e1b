"""Trains the networks that find talkers: a vote's directness, and voice activity."""

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from torch.nn.functional import binary_cross_entropy_with_logits

from halfbeam.analysis import directness, votes
from halfbeam.engine import Engine
from halfbeam.framing import BANDS, FRAMES
from halfbeam.kernels.lanes import WIDTH
from halfbeam.tracking import activity, voice_features
from reference.activity import network
from reference.layers import affine, relu
from tools.training.labels import frame_powers, is_speaking
from tools.training.learning import Soap, as_arrays, fresh_layer, warm_up_and_fall
from tools.training.playing import periods
from tools.training.scenes import RATE

SUMMARY, STATE, HIDDEN = 64, 48, 16
BATCH, EXCERPT = 160, 40  # directions, and frames of each
FIRST_FRAMES = 12  # of an excerpt, which count double: a talker is to be found within a syllable
HELD_OUT_EVERY = 15  # scenes
RATE_OF_LEARNING, DECAY, INPUT_NOISE = 2e-3, 0.1, 0.08
NEAR = 0.27  # radians from a talker, at which a direction is half right
AUDIBLE_DB = -15  # share of a band that a talker's direct sound must have for a vote
FAINTEST_DB = -20  # and of a frame, to count as speaking
OTHERS = 2  # directions that get votes although no talker is there
HOLD = 3  # frames, for which speech still counts


def fresh_directness():
    return directness.Layers(fresh_layer(HIDDEN, len(votes.FEATURES), 2), fresh_layer(1, HIDDEN))


def fresh_activity():
    return activity.Layers(
        summary=fresh_layer(SUMMARY, voice_features.COUNT),
        gates=fresh_layer(3 * STATE, SUMMARY),
        recurrent=fresh_layer(3 * STATE, STATE, 0.5),
        speech=fresh_layer(2, STATE),
    )


def is_near(apart):
    return 1 / (1 + (apart / NEAR) ** 8)


def is_over(share, decibels):
    return 1 - 1 / (1 + (share / 10 ** (decibels / 10)) ** 2)


def example(scene, rng):
    """What the networks see of a scene, with the truth. Nothing if it is mostly silent.

    Votes are (votes, features + 1), with the truth last. Beams are (directions, frames,
    features + 3), and end with the two truths and the weight of the votes for the direction.
    """
    engine, rows = Engine(scene.positions, RATE), []
    space, grid, scan = engine.array.space, engine.array.grid, engine.analyser.scan
    detector = activity.VoiceActivity(scan)
    support, scatter = np.zeros((OTHERS, len(grid))), rng.uniform(0.02, 0.07)
    for number, period in periods(engine, scene.mix):
        if period is None:
            continue
        # Besides the talkers, listen to what has lately passed for one, and to any other sound.
        frames, talkers = number * FRAMES + np.arange(FRAMES), scene.directions[:, number * FRAMES]
        features = period.vote_features.copy()
        fresh = features[..., votes.OVER_FLOOR].clip(0.1, 1) * features[..., votes.SUPPORT]
        talkers = talkers + rng.normal(0, scatter, talkers.shape)
        chosen = [scan.nearest(space.heard(point)) for point in talkers]
        for total, weights in zip(support, (period.vote_weights, fresh.ravel() ** 2), strict=True):
            total[:] = 0.9 * total + np.bincount(engine.analyser.votes.winners, weights, len(total))
            apart = space.apart(grid[:, None], grid[chosen])
            merit = (total + 1e-6) * (apart.min(axis=1, initial=1) > 0.35)
            merit[rows[-1][3][0, len(chosen)] if rows else 0] *= 2  # It stays while it can.
            chosen.append(int(merit.argmax()))
        detector.listen(period)
        beams = detector.describe(chosen).swapaxes(0, 1)
        evidence = (
            is_near(space.apart(grid[chosen, None], period.vote_points)) @ period.vote_weights
        )
        points = period.vote_points.reshape(FRAMES, BANDS, 3).copy()
        chosen, evidence = (np.tile(each, (FRAMES, 1)) for each in (chosen, evidence))
        rows.append((frames, features, points, chosen, beams, evidence))
    if len(rows) * FRAMES < 2 * EXCERPT:
        return []
    frames, features, points, chosen, beams, evidence = map(np.concatenate, zip(*rows, strict=True))

    def by_band(sound):
        return frame_powers(sound)[frames, : BANDS * WIDTH].reshape(-1, BANDS, WIDTH).sum(axis=2)

    is_direct, whole = np.zeros(points.shape[:2]), by_band(scene.centre) + 1e-30
    there, anywhere = np.zeros((2, *chosen.shape))
    for direct, directions in zip(scene.direct, scene.directions[:, frames, None], strict=True):
        own = by_band(direct)
        audible = is_over(own / whole, AUDIBLE_DB)
        is_direct = np.maximum(is_direct, audible * is_near(space.apart(points, directions)))
        audible = is_over((own / whole)[:, :12].mean(axis=1), FAINTEST_DB)
        speech = audible * is_speaking(direct, scene.centre)[frames]
        speech = maximum_filter1d(speech, HOLD, origin=HOLD // 2)[:, None]
        there = np.maximum(there, speech * is_near(space.apart(grid[chosen], directions)))
        anywhere = np.maximum(anywhere, speech)
    voted = np.dstack([features, is_direct]).reshape(is_direct.size, -1)[::5]
    heard = np.dstack([beams, there, anywhere, evidence]).swapaxes(0, 1)
    return [voted.astype("f2"), heard.astype("f2", order="C")]


class Excerpts:
    """Draws stretches of beams. Half begin as a track does, where a direction first has votes."""

    def __init__(self, scenes):
        runs = [run for beams in scenes for run in beams]
        self._rows = torch.from_numpy(np.concatenate(runs))
        chances = []
        for run in runs:
            evidence = run[::FRAMES, -1].astype("f4")
            before = np.r_[0, maximum_filter1d(evidence, 3, origin=1)[:-1]]
            is_birth = (evidence > votes.LEAST_EVIDENCE) & (before < votes.LEAST_EVIDENCE)
            fits = np.arange(len(evidence)) * FRAMES <= len(run) - EXCERPT
            chances.append([fits, fits & is_birth])
        self._starts = [FRAMES * torch.from_numpy(np.flatnonzero(c)) for c in np.hstack(chances)]

    def draw(self):
        """(EXCERPT, BATCH, features + 3)"""
        starts = torch.cat([s[torch.randint(len(s), (BATCH // 2,))] for s in self._starts])
        return self._rows[starts + torch.arange(EXCERPT)[:, None]].float()


def fit(layers, loss, examples, held_out, steps):
    """Prints now and then the loss on the examples that it learns from, and on the others."""
    optimiser = Soap([layer.requires_grad_() for layer in layers], RATE_OF_LEARNING, refresh=25)
    schedule, losses = warm_up_and_fall(optimiser, steps), []
    for step in range(1, steps + 1):
        optimiser.zero_grad()
        (value := loss(layers, examples)).backward()
        torch.nn.utils.clip_grad_norm_(layers, 1.0)
        optimiser.step()
        schedule.step()
        losses.append(value.item())
        with torch.no_grad():
            for layer in layers:
                layer *= 1 - DECAY * schedule.get_last_lr()[0]
        if step % 500 == 0 or step in (1, steps):
            with torch.no_grad(), torch.random.fork_rng():
                torch.manual_seed(0)
                unseen = np.mean([loss(layers, held_out).item() for _ in range(30)])
            print(f"step {step}: {np.mean(losses[-100:]):.4f}, held out {unseen:.4f}", flush=True)


def directness_loss(layers, voted):
    rows = voted[torch.randint(len(voted), (4096,))].float()
    found = affine(layers.direct, relu(affine(layers.hidden, rows[:, :-1])))
    return binary_cross_entropy_with_logits(found, rows[:, -1:])


def activity_loss(layers, excerpts):
    beams, truths, evidence = excerpts.draw().split([voice_features.COUNT, 2, 1], 2)
    noise = torch.randn_like(beams) + torch.randn_like(beams[0])
    found = network(layers, beams + INPUT_NOISE * noise)
    # The tracker mostly asks about directions that have votes.
    weights = torch.tensor([1.6, 0.4]) * (0.5 + 0.5 * evidence.clamp(max=2))
    weights[:FIRST_FRAMES] *= 2
    return binary_cross_entropy_with_logits(found, truths, weights / weights.mean())


def train(job):
    networks = {"directness": fresh_directness(), "activity": fresh_activity()}
    for name, fresh in networks.items():
        first = job.first_layers(name, fresh._asdict())
        job.export(name, first)  # The examples are what the engine hears with these.
        networks[name] = type(fresh)(**{key: torch.tensor(x) for key, x in first.items()})
    examples = [e for seed in range(job.scenes) if (e := job.examples(seed, example))]
    parts = [e for n, e in enumerate(examples) if n % HELD_OUT_EVERY], examples[::HELD_OUT_EVERY]
    voted = [torch.from_numpy(np.concatenate([e[0] for e in part])) for part in parts]
    fit(networks["directness"], directness_loss, *voted, 8 * job.steps)
    excerpts = [Excerpts(e[1] for e in part) for part in parts]
    fit(networks["activity"], activity_loss, *excerpts, job.steps)
    for name, layers in networks.items():
        job.export(name, as_arrays(layers))
