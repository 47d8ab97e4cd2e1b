"""What training lowers: how a filter does on sound that it has not heard, and two plain errors."""

import torch
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits, relu

from halfbeam.framing import BINS, FRAMES, LOOK_AHEAD, TAPS
from halfbeam.online.statistics import KEEP
from tools.training import update
from tools.training.episodes import PERIODS
from tools.training.sounds import RATE

BLOCK = 2048
LOUDNESS_CUE = 4
LEVEL_DB, LEVEL_LEEWAY_DB = -0.25, 1.25  # of each octave, against the direct sound
SHARE_WEIGHT, SPEECH_WEIGHT, LEVEL_WEIGHT = 30, 20, 2.0  # a point of STOI or a dB of SDR counts 1


def bands(dft, centres, octaves):
    hertz, centres = torch.fft.rfftfreq(dft, 1 / RATE), torch.tensor(centres)[:, None]
    return ((hertz / centres).log2().abs() < octaves / 2).float()


THIRDS = bands(512, [150 * 2 ** (n / 3) for n in range(15)], 1 / 3)
OCTAVES = bands(1024, [250.0, 500, 1000, 2000, 4000], 1)


def stft(sound, dft, window):
    return torch.stft(
        sound, dft, window // 2, window, torch.hann_window(window), return_complex=True
    )


def power(spectra):
    return spectra.real**2 + spectra.imag**2


def convolve(mix, taps):
    """Overlap-save. The output starts at sample TAPS − LOOK_AHEAD of the mix."""
    blocks = torch.fft.rfft(mix.unfold(0, BLOCK, BLOCK - TAPS))
    return torch.fft.irfft((blocks * torch.fft.rfft(taps.T, BLOCK)).sum(1))[:, TAPS:].flatten()


def intelligibility(voice, direct):
    """STOI in percent: the correlation of band envelopes over 0.4 s."""
    heard, clean = ((THIRDS @ power(stft(s, 512, 410)) + 1e-12).sqrt() for s in (voice, direct))
    loud = clean.norm(dim=0) > 0.01 * clean.norm(dim=0).max()
    heard, clean = (envelope[:, loud].unfold(1, 30, 4) for envelope in (heard, clean))
    heard = heard * clean.norm(dim=2, keepdim=True) / heard.norm(dim=2, keepdim=True)
    heard = torch.minimum(heard, 6.6 * clean)
    heard, clean = (envelope - envelope.mean(2, keepdim=True) for envelope in (heard, clean))
    return 100 * torch.cosine_similarity(heard, clean, 2, 1e-12).mean()


def sdr_and_levels(voice, direct):
    """In dB, of the part of the voice that is a filtered copy of the direct sound."""
    heard, clean = stft(voice, 1024, 1024), stft(direct, 1024, 1024)
    wanted = power(clean).sum(1) + 1e-12
    kept = power((heard * clean.conj()).sum(1)) / wanted
    sdr = 10 * (kept.sum() / (power(heard).sum() - kept.sum())).log10()
    return sdr, 10 * (OCTAVES @ kept / (OCTAVES @ wanted)).log10()


def loss(network, episode, rng):
    """The loss, and (STOI, SDR, level error, share error, speech error) for the log."""
    stop = int(PERIODS * rng.uniform(0.06, 1) ** 0.8)
    if stop < episode.earliest:
        stop = min(int(episode.earliest + rng.integers(10)), PERIODS)
    known = {name: torch.from_numpy(value) for name, value in vars(episode).items()}
    frames = slice(stop * FRAMES)
    cues = known["bin_cues"][frames].float()
    weights, speech = network(cues, known["band_cues"][frames])
    wanted, unwanted, share, caution = weights[:, :, :BINS]

    spectra = known["spectra"][frames].permute(1, 2, 0).contiguous()
    heard = known["heard"][:stop, None].repeat_interleave(FRAMES, 0)
    taps = update.adapt(
        update.covariance(known["unwanted"], spectra, unwanted, torch.full((stop, 1), KEEP)),
        update.covariance(known["wanted"], spectra, wanted * heard, known["keep"][:stop]),
        KEEP**stop * known["caution"][:, None, None] + update.caution(spectra, caution),
        KEEP**stop * float(episode.periods) + (1 - KEEP**stop) / (1 - KEEP),
        known["w"][stop - 1],
        known["fixed"][stop - 1],
    )
    voice = convolve(known["trial_mix"], taps)
    direct = known["trial_direct"][TAPS - LOOK_AHEAD :][: len(voice)]
    stoi, (sdr, levels) = intelligibility(voice, direct), sdr_and_levels(voice, direct)
    level_error = relu((levels - LEVEL_DB).abs() - LEVEL_LEEWAY_DB).mean()

    # A wrong share costs more in a loud bin and in a low one.
    loud = cues[:, :BINS, LOUDNESS_CUE]
    cost = ((loud / (1.001 - loud)) ** 2).clamp(0.1, 4) / torch.linspace(0.5, 2, BINS)
    truth = known["share"][frames].float()
    share_error = binary_cross_entropy(share.clamp(1e-6, 1 - 1e-6), truth, cost / cost.mean())
    speech_error = binary_cross_entropy_with_logits(speech, known["speaking"][frames].float())

    errors = LEVEL_WEIGHT * level_error + SHARE_WEIGHT * share_error + SPEECH_WEIGHT * speech_error
    parts = torch.stack([stoi, sdr, level_error, share_error, speech_error])
    return errors - stoi - sdr, parts.detach()
