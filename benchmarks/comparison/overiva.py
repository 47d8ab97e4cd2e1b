"""The blind baseline: pyroomacoustics' OverIVA, which sees the whole recording at once."""

import pyroomacoustics as pra
from scipy.signal import istft, stft

# The best of the settings tried on these scenes. The library's default model, "laplace", and
# shorter frames each cost several points of STOI.
DFT = 4096
MODEL = "gauss"
ITERATIONS = 30


def separate(mix, sources=2):
    """(samples, mics) at 16 kHz -> (sources, samples), in no known order.

    Each is scaled to how the first microphone hears it. A channel of zeros makes the method raise.
    """
    level = mix.std()
    spectra = stft(mix.astype(float) / level, nperseg=DFT, axis=0)[2]  # (bins, mics, frames)
    separated = pra.bss.auxiva(
        spectra.transpose(2, 0, 1), n_src=sources, n_iter=ITERATIONS, model=MODEL
    )
    return level * istft(separated.T, nperseg=DFT)[1][:, : len(mix)]
