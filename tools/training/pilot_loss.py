"""What training lowers: how a filter does on sound that it has not heard, and two plain errors."""

import torch
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits, relu

from halfbeam.beamformer.covariances import BACKGROUND_LOADING, FORGETTING
from halfbeam.beamformer.mask_features import BIN_FEATURES
from halfbeam.framing import BINS, FRAMES, GROUPS, LOOK_AHEAD, PADDED_BINS, TAPS
from reference import masks
from reference.update import Update, to_taps
from tools.training.scenes import RATE

BLOCK = 2048
UPDATES = 2  # with the same statistics; the real extractor has had many more
LOUDNESS = BIN_FEATURES.index("output_over_its_mean")
LEVEL_DB, LEVEL_LEEWAY_DB = 0.0, 1.25  # of each octave, against the direct sound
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
    heard, clean = (
        envelope[:, loud].unfold(1, min(30, int(loud.sum())), 4) for envelope in (heard, clean)
    )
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


def surviving(kept):
    """How much of each frame is left at the end, (frames, n), from what each period kept."""
    later = torch.cat([kept[1:], torch.ones_like(kept[:1])])
    return later.flip(0).cumprod(0).flip(0).clamp(min=1e-6).repeat_interleave(FRAMES, 0)


def loss(layers, episode, rng):
    """The loss, and (STOI, SDR, level error, share error, speech error) for the log."""
    periods = len(episode.numbers)
    stop = max(int(periods * rng.uniform(0.04, 1) ** 0.8), 2)
    if stop < episode.earliest:
        stop = min(int(episode.earliest + rng.integers(10)), periods)
    known = {name: torch.from_numpy(value) for name, value in vars(episode).items()}
    frames = slice(stop * FRAMES)
    features, memory = (
        known["bin_features"][frames].float(),
        torch.zeros(GROUPS, len(layers.memory) // 2),
    )
    weights, speech, _ = masks.network(layers, features, known["band_features"][frames], memory)
    wanted, unwanted, share, loading = weights
    share = share[:, :BINS]

    # All the periods go into the statistics at once, each as forgetting has left it.
    update, spectra = Update(known["w"][stop - 1]), known["spectra"][frames]
    left, heard = surviving(known["unwanted_kept"][:stop]), known["heard"][:stop, None]
    before = left[0] * known["background_weights"].expand(-1, PADDED_BINS)
    update.add_unwanted(known["background"], before, BACKGROUND_LOADING * before)
    update.add_unwanted(spectra, left * unwanted, left * loading)
    update.periods = float(left.sum() + before[:, 0].sum()) / FRAMES
    left = surviving(known["wanted_kept"][:stop]) * heard.repeat_interleave(FRAMES, 0)
    update.add_wanted(spectra, left * wanted, torch.full((PADDED_BINS,), FORGETTING))
    update.step(known["delay_and_sum"][stop - 1], UPDATES)
    taps = to_taps(update.w)
    voice = convolve(known["trial_mix"], taps)
    direct = known["trial_direct"][TAPS - LOOK_AHEAD :][: len(voice)]
    stoi, (sdr, levels) = intelligibility(voice, direct), sdr_and_levels(voice, direct)
    level_error = relu((levels - LEVEL_DB).abs() - LEVEL_LEEWAY_DB).mean()

    # A wrong share costs more in a loud bin and in a low one.
    loud = features[:, :BINS, LOUDNESS]
    cost = ((loud / (1.001 - loud)) ** 2).clamp(0.1, 4) / torch.linspace(0.5, 2, BINS)
    truth = known["share"][frames].float()
    share_error = binary_cross_entropy(share.clamp(1e-6, 1 - 1e-6), truth, cost / cost.mean())
    speech_error = binary_cross_entropy_with_logits(speech, known["speaking"][frames].float())

    errors = LEVEL_WEIGHT * level_error + SHARE_WEIGHT * share_error + SPEECH_WEIGHT * speech_error
    parts = torch.stack([stoi, sdr, level_error, share_error, speech_error])
    return errors - stoi - sdr, parts.detach()
