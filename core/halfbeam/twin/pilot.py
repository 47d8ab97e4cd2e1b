"""Twin of `halfbeam.pilot.features` and `halfbeam.pilot.network`."""

import numpy as np

from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, GROUPS, HERTZ, PADDED_BINS
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.manifold import Array
from halfbeam.pilot.features import MEAN_RATE, RIVALS_BEYOND
from halfbeam.pilot.network import Layers
from halfbeam.twin.analysis import by_band, inner, normalise, power, times
from halfbeam.twin.update import Update


def share(a: Array, b: Array | float) -> Array:
    return np.asarray(1 / (1 + ((b + TINY) / (a + TINY)) ** 0.25))


class History:
    """A power in each bin, against its own past and its band."""

    def __init__(self) -> None:
        self._last = self._mean = np.zeros(PADDED_BINS)

    def compare(self, powers: Array, rate: float) -> tuple[Array, Array, Array, Array]:
        """Its running mean, then its share against that, the frame before and its band."""
        means = np.empty_like(powers)
        for t, frame in enumerate(powers):
            self._mean = means[t] = self._mean + rate / FRAMES * (frame - self._mean)
        before, self._last = np.vstack([self._last, powers[:-1]]), powers[-1]
        band = by_band(powers).mean(axis=2).repeat(WIDTH, axis=1)
        return means, share(powers, means), share(powers, before), share(powers, band)


class BinFeatures:
    def __init__(self) -> None:
        self._output, self._input = History(), History()

    def __call__(
        self, x: Array, white: Array, beam: Array, delay_and_sum: Array, update: Update
    ) -> Array:
        """white = L⁻¹x and beam = L⁻¹a, with Γ = L Lᴴ. Returns (frames, bins, features)."""
        d = x.shape[2]
        (white, white_powers), (beam, directivity) = normalise(white), normalise(beam)
        y, plain, heard = inner(update.w, x), inner(delay_and_sum, x), power(x).mean(axis=2)
        rate = max(MEAN_RATE, 1 / (update.periods + 1))
        mean_output, *output_features = self._output.compare(power(y), rate)
        mean_input, *input_features = self._input.compare(heard, rate)
        novel, novel_powers = normalise(times(update.whitener, x))
        aimed, learnt = (
            normalise(times(update.whitener, a))[0] for a in (delay_and_sum, update.mixing)
        )
        features = [
            power(inner(beam, white)),
            share(power(y), heard),
            share(power(plain), heard),
            share(power(plain - y), heard),
            *(
                feature
                for pair in zip(output_features, input_features, strict=True)
                for feature in pair
            ),
            share(mean_output, mean_input),
            abs(inner(aimed, novel)),
            abs(inner(learnt, novel)),
            share(novel_powers * update.unwanted_trace, heard * d * d),
            share(white_powers, heard * d),
            share(directivity, 4),
        ]
        return np.stack(np.broadcast_arrays(*features), axis=2)


def band_features(own: Array, matches: Array, apart: Array, mics: int, periods: float) -> Array:
    """own (frames, bands), matches (directions, frames, bands) -> (frames, groups, features)"""
    lead = own - matches
    edged = np.pad(lead, ((0, 0), (0, 0), (1, 1)), "edge")
    wide = (edged[..., :-2] + lead + edged[..., 2:]) / 3
    whole = lead[..., FIRST_BAND:].mean(axis=2, keepdims=True)
    features = [
        2 * leads[apart > radius].min(axis=0, initial=1)
        for radius in RIVALS_BEYOND
        for leads in (lead, wide, whole)
    ]
    features += [own, own[:, FIRST_BAND:].mean(axis=1, keepdims=True)]
    nearest_scanned = np.minimum(np.arange(GROUPS), BANDS - 1)
    features = [np.broadcast_to(feature, own.shape)[:, nearest_scanned] for feature in features]
    features += [np.sqrt(HERTZ[WIDTH // 2 :: WIDTH] / HERTZ[-1]), mics**-0.5, 1 / (1 + periods / 4)]
    return np.stack(np.broadcast_arrays(*features), axis=2)


def affine(layer: Array, inputs: Array) -> Array:
    return np.asarray(inputs @ layer[:, :-1].T + layer[:, -1])


def network(layers: Layers, bins: Array, bands: Array) -> tuple[Array, Array]:
    """Wanted, unwanted, direct and loading as (4, frames, bins), and the log odds of speech."""
    first = np.maximum(affine(layers.first, bins), 0)
    band = by_band(first).mean(axis=2)
    frame = band[:, FIRST_BAND:BANDS].mean(axis=1, keepdims=True).repeat(GROUPS, axis=1)
    context = np.maximum(affine(layers.context, np.dstack([band, frame, bands])), 0)
    steering = affine(layers.steering, context).repeat(WIDTH, axis=1)
    second = np.maximum(affine(layers.second, first) + steering, 0)
    z = affine(layers.weights, second).transpose(2, 0, 1)
    speech = affine(layers.speech, context)[:, FIRST_BAND:BANDS, 0].mean(axis=1)
    return (0.5 + 0.5 * z / np.sqrt(1 + z * z)) ** 2, speech
