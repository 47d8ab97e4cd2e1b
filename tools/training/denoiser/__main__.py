"""Train the post-filter from nothing: python -m tools.training.denoiser SPEECH WORK

WORK keeps the examples and a checkpoint, from which a stopped run goes on. The examples are the
engine's output, so empty WORK after a change to the engine or to the features.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch

from halfbeam.render.denoise.frames import FRAME, HOP
from tools.training.denoiser import examples, loss, model
from tools.training.denoiser.muon import Muon
from tools.training.export import export

BATCH, FRAMES = 16, 300
LEAD = FRAME - HOP
HELD_OUT = 12  # scenes
REPORT_EVERY = 200
RATE, WARM_UP = 4e-3, 40
SMALL = ("local", "gain")
CREDIT = "251 readers of LibriSpeech train-clean-100 (Panayotov et al., 2015; CC BY 4.0)"


def draw(rng, pool):
    """Random stretches: sounds (BATCH, 3, samples), features and presence."""
    rows = []
    for number in rng.integers(len(pool), size=BATCH):
        sounds, described, presence = pool[number]
        first = rng.integers(FRAME // HOP, len(described) - FRAMES)
        span = slice(first, first + FRAMES)
        rows.append(
            (sounds[:, first * HOP - LEAD : span.stop * HOP], described[span], presence[span])
        )
    return [torch.from_numpy(np.stack(part)).float() for part in zip(*rows, strict=True)]


def judge(layers, sounds, described, presence):
    voice, wanted, direct = sounds[..., LEAD:-HOP].unbind(1)
    out = model.denoise(layers, sounds[:, 0], described, presence) if layers else voice
    return loss.judge(out, voice, wanted, direct)


@torch.no_grad()
def validate(layers, pool):
    """STOI, error and loudness error; without layers, of the plain voice."""
    rng = np.random.default_rng(0)
    return np.mean([judge(layers, *draw(rng, pool))[1].numpy() for _ in range(8)], axis=0)


def train(layers, pool, held_out, steps, checkpoint):
    optimisers = [
        Muon([layer for name, layer in layers.items() if name not in SMALL], RATE, 0.1),
        torch.optim.Adam([layers[name] for name in SMALL], RATE),
    ]
    done, recent = 0, []
    if checkpoint.exists():
        done, saved, states = torch.load(checkpoint)
        for name, layer in layers.items():
            layer.data = saved[name].data
        for optimiser, state in zip(optimisers, states, strict=True):
            optimiser.load_state_dict(state)
    plain = validate(None, held_out)
    for step in range(done + 1, steps + 1):
        total, parts = judge(layers, *draw(np.random.default_rng(step), pool))
        total.backward()
        torch.nn.utils.clip_grad_norm_(layers.values(), 3, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = RATE * min(step / WARM_UP, 1, 2.02 - 2 * step / steps)
            optimiser.step()
            optimiser.zero_grad()
        recent.append(parts.numpy())
        if step % REPORT_EVERY == 0 or step == steps:
            stoi, error, loudness = validate(layers, held_out) - plain
            print(
                f"step {step}, {time.process_time():.0f} s: STOI {np.mean(recent, axis=0)[0]:.1f};"
                f" held out {stoi:+.2f}, error {error:+.2f} dB, loudness error {loudness:+.2f} dB",
                flush=True,
            )
            recent.clear()
            unfinished = checkpoint.with_suffix(".partial")
            torch.save((step, layers, [o.state_dict() for o in optimisers]), unfinished)
            unfinished.replace(checkpoint)


def save(layers, scenes, steps, credit):
    about = (
        f"{scenes} simulated scenes played through the engine, with the voices of {credit}."
        f" python -m tools.training.denoiser SPEECH WORK --scenes {scenes} --steps {steps}"
    )
    export("denoiser", {name: x.detach().numpy().astype("f2") for name, x in layers.items()}, about)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of WAV or FLAC files, one per reader")
    parser.add_argument("work", type=Path)
    parser.add_argument("--scene-cache", type=Path, help="default: WORK/scenes")
    parser.add_argument("--scenes", type=int, default=300)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--credit", default=CREDIT, help="whose speech it is")
    args = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    folders = args.speech, args.scene_cache or args.work / "scenes", args.work / "examples"
    scenes = [examples.load(seed, *folders) for seed in range(args.scenes)]
    held_out, pool = (
        [example for scene in part for example in scene]
        for part in (scenes[:HELD_OUT], scenes[HELD_OUT:])
    )
    layers = model.new_layers()
    train(layers, pool, held_out, args.steps, args.work / "checkpoint.pt")
    save(layers, args.scenes, args.steps, args.credit)


if __name__ == "__main__":
    main()
