"""How far a stretch of output is from the talker. All sounds are (batch, samples)."""

import numpy as np
import torch

from simulator.signals import RATE

SIZE, HOP = 400, 200  # STOI's frames
SEGMENT = 30
_HERTZ = np.fft.rfftfreq(512, 1 / RATE)
_THIRDS = np.round(3 * np.log2(np.maximum(_HERTZ, 1) / 150))
THIRD_OCTAVES = torch.tensor(np.equal.outer(np.arange(15), _THIRDS), dtype=torch.float32)
WINDOW = torch.hann_window(SIZE) / 12  # a sound of power one has a mean of one in its bins
QUIET = 0.003  # errors this far below the talker's mean power stop counting
STOI_WEIGHT, LOUDNESS_WEIGHT = 0.4, 0.2  # a dB of error counts 1
HARM_WEIGHT = 2  # what a stretch loses in STOI counts so many times more


def powers(sound):
    """(batch, bins, frames)"""
    spectra = torch.view_as_real(torch.fft.rfft(sound.unfold(1, SIZE, HOP) * WINDOW, 512))
    return (spectra[..., 0].square() + spectra[..., 1].square()).mT


def distortion(out, voice, wanted):
    """The error's power in dB, with a floor, or emptying the pauses would pay for all else."""
    before, after = ((x - wanted).square().mean(1) for x in (voice, out))
    return 10 * torch.log10(after + 0.3 * before + QUIET).mean()


def intelligibility(out_powers, direct_powers):
    """Each stretch's STOI in percent, times its share of the batch's speech.

    Segments count by how much of them is speech, where STOI itself cuts the pauses out.
    """
    heard, said = (
        (THIRD_OCTAVES @ p + 1e-8).sqrt().unfold(2, SEGMENT, 4) for p in (out_powers, direct_powers)
    )
    spoken = (direct_powers.mean(1, keepdim=True) > 2e-3).unfold(2, SEGMENT, 4).float()
    heard, said = heard * spoken, said * spoken
    heard = heard * said.norm(dim=3, keepdim=True) / (heard.norm(dim=3, keepdim=True) + 1e-6)
    count = spoken.sum(3, keepdim=True)
    heard, said = (
        torch.nn.functional.normalize(spoken * (x - x.sum(3, True) / (count + 1e-6)), 2, 3, 1e-4)
        for x in (torch.minimum(heard, 6.6 * said), said)
    )
    weights = count[:, 0, :, 0] * (count[:, 0, :, 0] > SEGMENT / 3)
    return 100 * ((heard * said).sum(3).mean(1) * weights).sum(1) / (weights.sum() + 1e-6)


def loudness_error(out_powers, wanted_powers):
    """In compressed spectra, which hear the weak sounds. Lost speech costs more than noise."""
    error = (out_powers + 1e-5).sqrt().sqrt() - (wanted_powers + 1e-5).sqrt().sqrt()
    return 10 * torch.log10((error.square() + 2 * error.clamp(max=0).square()).mean((1, 2)) + 2e-3)


def judge(out, voice, wanted, direct):
    """The loss, and its parts: STOI's gain and harm, the error and the loudness error."""
    out_powers, direct_powers = powers(out), powers(direct)
    error = distortion(out, voice, wanted)
    gains = intelligibility(out_powers, direct_powers) - intelligibility(
        powers(voice), direct_powers
    )
    gain, harm = gains.sum(), -gains.clamp(max=0).sum()
    loudness = loudness_error(out_powers, powers(wanted)).mean()
    total = error + STOI_WEIGHT * (HARM_WEIGHT * harm - gain) + LOUDNESS_WEIGHT * loudness
    return total, torch.stack([gain, harm, error, loudness]).detach()
