"""Trains the post-filter on stretches of what the engine gives it."""

import numpy as np
import torch

from halfbeam.render.denoise.frames import FRAME, HOP
from halfbeam.render.denoise.network import POOLED
from tools.training.denoiser import examples, loss, model
from tools.training.denoiser.muon import Muon

BATCH, FRAMES = 16, 300
FIRST_WORDS = 0.35  # share of the stretches that begin about where the talker does
LEAD = FRAME - HOP
HELD_OUT_EVERY = 20  # scenes
REPORT_EVERY = 200  # steps
RATE_OF_LEARNING, WARM_UP = 3e-3, 40
KEPT = 0.25  # share of the first weights in fine-tuned ones, which alone leave more steady noise
SMALL = ("local", "gain")  # layers that Adam trains


def read_pool(job, seeds):
    """For each example: its sounds, its features and the frame of its first word."""
    pool = []
    for seed in seeds:
        arrays = job.examples(seed, examples.make)
        for sounds, described in zip(arrays[::2], arrays[1::2], strict=True):
            pool.append((sounds, described, np.argmax(abs(sounds[2]) > 1) // HOP))
    return pool


def draw(rng, pool):
    """Random stretches: sounds (BATCH, 3, samples) and features."""
    rows = []
    for number in rng.integers(len(pool), size=BATCH):
        sounds, described, onset = pool[number]
        last = len(described) - FRAMES
        is_first_word = rng.random() < FIRST_WORDS
        first = onset + rng.integers(-100, 60) if is_first_word else rng.integers(last)
        first = np.clip(first, FRAME // HOP, last)
        span = slice(first, first + FRAMES)
        rows.append((sounds[:, first * HOP - LEAD : span.stop * HOP], described[span]))
    return [torch.from_numpy(np.stack(part)).float() for part in zip(*rows, strict=True)]


def judge(layers, sounds, described):
    voice, wanted, direct = sounds[..., LEAD:-HOP].unbind(1)
    out = model.denoise(layers, sounds[:, 0], described) if layers else voice
    return loss.judge(out, voice, wanted, direct)


@torch.no_grad()
def validate(layers, pool):
    """The loss's parts; without layers, the plain voice's."""
    rng = np.random.default_rng(0)
    return np.mean([judge(layers, *draw(rng, pool))[1].numpy() for _ in range(12)], axis=0)


def report(step, parts):
    text = "step {}, held out: STOI {:+.2f}, harm {:.2f}, error {:+.2f} dB, loudness {:+.2f} dB"
    print(text.format(step, *parts), flush=True)


def fit(layers, pool, held_out, steps, checkpoint):
    optimisers = [
        Muon([layer for name, layer in layers.items() if name not in SMALL], 0, 0.1),
        torch.optim.Adam([layers[name] for name in SMALL], 0),
    ]
    done, plain = 0, validate(None, held_out)
    if checkpoint.exists():
        done, saved, states = torch.load(checkpoint)
        for name, layer in layers.items():
            layer.data = saved[name].data
        for optimiser, state in zip(optimisers, states, strict=True):
            optimiser.load_state_dict(state)
    report(done, validate(layers, held_out) - plain)
    for step in range(done + 1, steps + 1):
        torch.manual_seed(step)  # so that a resumed run drops the same units
        judge(layers, *draw(np.random.default_rng(step), pool))[0].backward()
        torch.nn.utils.clip_grad_norm_(layers.values(), 3, error_if_nonfinite=True)
        rate = RATE_OF_LEARNING * min(step / WARM_UP, 1.01 - step / steps)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
        if step % REPORT_EVERY == 0 or step == steps:
            report(step, validate(layers, held_out) - plain)
            unfinished = checkpoint.with_suffix(".partial")
            torch.save((step, layers, [o.state_dict() for o in optimisers]), unfinished)
            unfinished.replace(checkpoint)


def train(job):
    first = job.first_layers("denoiser", model.new_layers())
    # Earlier networks had one more input, the talker's presence. At 1 it is a part of the bias.
    weights, rest = np.split(first["encode"], [POOLED], axis=1)
    first["encode"] = np.column_stack([weights, rest.sum(axis=1)])
    layers = {name: torch.tensor(layer, requires_grad=True) for name, layer in first.items()}
    pool = read_pool(job, (seed for seed in range(job.scenes) if seed % HELD_OUT_EVERY != 1))
    held_out = read_pool(job, range(1, job.scenes, HELD_OUT_EVERY))
    checkpoint = job.work / f"denoiser-{job.start}-{job.scenes}-{job.steps}.pt"
    fit(layers, pool, held_out, job.steps, checkpoint)
    kept = KEPT if job.start else 0
    mean = {
        name: kept * first[name] + (1 - kept) * x.detach().numpy() for name, x in layers.items()
    }
    job.export("denoiser", {name: layer.astype("f2") for name, layer in mean.items()})
