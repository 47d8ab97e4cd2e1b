"""Trains the networks that find talkers: a vote's directness, and voice activity."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from torch.nn.functional import binary_cross_entropy_with_logits

from halfbeam.analysis import directness, votes
from halfbeam.analysis.shared import Analysis
from halfbeam.framing import BANDS, FRAMES
from halfbeam.kernels.lanes import WIDTH
from halfbeam.tracking import activity
from halfbeam.tracking import voice_features as timbre
from reference.activity import network
from reference.layers import affine, relu
from tools.training.labels import frame_powers, is_speaking
from tools.training.learning import Soap, fresh_layer, warm_up_and_fall
from tools.training.scenes import RATE

SUMMARY, STATE, HIDDEN = 64, 48, 16
BATCH, EXCERPT = 96, 48  # directions, and frames of each
RATE_OF_LEARNING, DECAY, INPUT_NOISE = 4e-3, 0.1, 0.08
NEAR = 0.27  # radians from a talker, at which a direction is half right
AUDIBLE_DB = -15  # share of a band that a talker's direct sound must have for a vote
FAINTEST_DB = -20  # and of a frame, to count as speaking
OTHERS = 2  # directions that get votes although no talker is there
HOLD = 3  # frames, for which speech still counts


class Example(NamedTuple):
    vote_features: torch.Tensor
    """(votes, features + 1), with the truth last"""
    timbres: list[torch.Tensor]
    """For each direction, (frames, features + 2), with the truths last."""


def fresh_directness():
    return directness.Layers(fresh_layer(HIDDEN, len(votes.FEATURES), 2), fresh_layer(1, HIDDEN))


def fresh_activity():
    return activity.Layers(
        summary=fresh_layer(SUMMARY, timbre.COUNT),
        gates=fresh_layer(3 * STATE, SUMMARY),
        recurrent=fresh_layer(3 * STATE, STATE, 0.5),
        speech=fresh_layer(2, STATE),
    )


def is_near(apart):
    return 1 / (1 + (apart / NEAR) ** 8)


def is_over(share, decibels):
    return 1 - 1 / (1 + (share / 10 ** (decibels / 10)) ** 2)


def example(scene, rng):
    """What the networks see of a scene, with the truth. None if it is mostly silent."""
    analysis, rows = Analysis(scene.positions, RATE), []
    space, scan, cast = analysis.space, analysis.scan, analysis.votes
    support, errors = np.zeros(len(scan.directions)), rng.normal(0, 0.04, (len(scene.direct), 3))
    for number, _ in enumerate(analysis.periods(scene.mix)):
        if analysis.is_silent:
            continue
        # Besides the talkers, listen to whatever else has lately had votes: noises and echoes.
        frames, talkers = number * FRAMES + np.arange(FRAMES), scene.directions[:, number * FRAMES]
        fresh = (
            cast.features[..., votes.OVER_FLOOR].clip(0.1, 1) * cast.features[..., votes.SUPPORT]
        )
        support = 0.9 * support + np.bincount(cast.winners, fresh.ravel() ** 2, len(support))
        chosen = [scan.nearest(space.heard(point)) for point in talkers + errors]
        for other in range(len(chosen), len(chosen) + OTHERS):
            apart = space.apart(scan.directions[:, None], scan.directions[chosen])
            merit = (support + 1e-6) * (apart.min(axis=1, initial=1) > 0.35)
            merit[rows[-1][3][0, other] if rows else 0] *= 2  # It stays with one while it can.
            chosen.append(int(merit.argmax()))
        timbres = analysis.activity.timbres(chosen).swapaxes(0, 1)
        points = cast.points.reshape(FRAMES, BANDS, 3).copy()
        rows.append((frames, cast.features.copy(), points, np.tile(chosen, (FRAMES, 1)), timbres))
    if len(rows) * FRAMES < 2 * EXCERPT:
        return None
    frames, features, points, chosen, timbres = map(np.concatenate, zip(*rows, strict=True))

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
        there = np.maximum(
            there, speech * is_near(space.apart(scan.directions[chosen], directions))
        )
        anywhere = np.maximum(anywhere, speech)
    voted = np.dstack([features, is_direct]).reshape(is_direct.size, -1)[::5]
    heard = torch.from_numpy(np.dstack([timbres, there, anywhere]).astype("f2"))
    return Example(torch.from_numpy(voted.astype("f2")), list(heard.transpose(0, 1).contiguous()))


def fit(layers, loss, examples, steps):
    """Yields now and then the loss on the examples that it learns from, and on the others."""
    held_out, examples = examples[::15], [e for n, e in enumerate(examples) if n % 15]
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
        if step % 500 == 0 or step == steps:
            yield (
                np.mean(losses[-100:]),
                np.mean([loss(layers, held_out).item() for _ in range(30)]),
            )


def directness_loss(layers, examples):
    chosen = [examples[n].vote_features for n in torch.randint(len(examples), (32,))]
    rows = torch.cat([one[torch.randint(len(one), (128,))] for one in chosen]).float()
    found = affine(layers.direct, relu(affine(layers.hidden, rows[:, :-1])))
    return binary_cross_entropy_with_logits(found, rows[:, -1:])


def activity_loss(layers, examples):
    excerpts = []
    for n, which, when in torch.rand(BATCH, 3).tolist():
        timbres = examples[int(n * len(examples))].timbres
        one = timbres[int(which * len(timbres))]
        start = max(
            int(when * (len(one) - EXCERPT + 20)) - 20, 0
        )  # Beginnings are rare, and matter.
        excerpts.append(one[start : start + EXCERPT])
    timbres, truths = torch.stack(excerpts, 1).float().split(timbre.COUNT, 2)
    noise = torch.randn_like(timbres) + torch.randn_like(timbres[0])
    found = network(layers, timbres + INPUT_NOISE * noise)
    return binary_cross_entropy_with_logits(found, truths, torch.tensor([1.6, 0.4]))
