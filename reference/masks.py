"""NumPy version of `halfbeam.beamformer.mask_features` and `halfbeam.beamformer.mask_estimator`."""

import numpy as np
from array_api_compat import array_namespace

from halfbeam.beamformer.mask_estimator import Layers
from halfbeam.beamformer.mask_features import (
    BAND_FEATURES,
    BIN_FEATURES,
    LEAST_SHARE,
    MEAN_RATE,
    RIVALS_BEYOND,
)
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, GROUPS, HERTZ, PADDED_BINS
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.manifold import Array
from halfbeam.spatial.space import SPEED_OF_SOUND
from reference.analysis import by_band, inner, normalise, power, times
from reference.layers import Tensor, affine, relu, soft_sigmoid
from reference.update import Update


def share(a: Array, b: Array | float) -> Array:
    return np.asarray(1 / (1 + ((b + TINY) / (a + TINY)) ** 0.25))


class History:
    """A value in each bin, with its past."""

    def __init__(self) -> None:
        self._last = self._mean = np.zeros(PADDED_BINS)

    def follow(self, values: Array, rate: float) -> tuple[Array, Array]:
        """(frames, bins) -> its running mean, and itself a frame before."""
        means = np.empty_like(values)
        for t, frame in enumerate(values):
            self._mean = means[t] = self._mean + rate / FRAMES * (frame - self._mean)
        before, self._last = np.vstack([self._last, values[:-1]]), values[-1]
        return means, before


def band_mean(powers: Array) -> Array:
    return np.asarray(by_band(powers).mean(axis=2).repeat(WIDTH, axis=1))


def stack(features: dict[str, Tensor], names: tuple[str, ...]) -> Array:
    return np.stack(np.broadcast_arrays(*(features[name] for name in names)), axis=2)


class BinFeatures:
    def __init__(self) -> None:
        self._output, self._input, self._match = History(), History(), History()

    def __call__(
        self, x: Array, white: Array, beam: Array, delay_and_sum: Array, update: Update
    ) -> Array:
        """white = L⁻¹x and beam = L⁻¹a, with Γ = L Lᴴ. Returns (frames, bins, features)."""
        d, mixing = x.shape[2], update.mixing
        (white, white_powers), (beam, directivity) = normalise(white), normalise(beam)
        y, plain, heard = inner(update.w, x), inner(delay_and_sum, x), power(x).mean(axis=2)
        output, match = power(y), power(inner(beam, white))
        rate = max(MEAN_RATE, 1 / (update.periods + 1))
        mean_output, last_output = self._output.follow(output, rate)
        mean_input, last_input = self._input.follow(heard, rate)
        novel, novel_powers = normalise(times(update.whitener, x))
        aimed, learnt = (normalise(times(update.whitener, a))[0] for a in (delay_and_sum, mixing))
        both = power(mixing).sum(axis=1) * power(delay_and_sum).sum(axis=1)
        mismatch = np.maximum(both - power(inner(mixing, delay_and_sum)), LEAST_SHARE * both)
        features = {
            "aim_match": match,
            "output_over_input": share(output, heard),
            "delay_and_sum_over_input": share(power(plain), heard),
            "removed_over_input": share(power(plain - y), heard),
            "output_over_its_mean": share(output, mean_output),
            "input_over_its_mean": share(heard, mean_input),
            "output_over_last_frame": share(output, last_output),
            "input_over_last_frame": share(heard, last_input),
            "output_over_its_band": share(output, band_mean(output)),
            "input_over_its_band": share(heard, band_mean(heard)),
            "mean_output_over_mean_input": share(mean_output, mean_input),
            "novel_aim_match": abs(inner(aimed, novel)),
            "novel_learnt_match": abs(inner(learnt, novel)),
            "novelty": share(novel_powers * update.unwanted_trace, heard * d * d),
            "whitened_over_input": share(white_powers, heard * d),
            "directivity": share(directivity, 4),
            "blocked_over_input": share(
                np.maximum(heard - power(plain), LEAST_SHARE * heard), heard
            ),
            "mean_aim_match": self._match.follow(match, rate)[0],
            "novel_learnt_aim_match": abs(inner(aimed, learnt)),
            "learnt_aim_mismatch": share(mismatch, both),
        }
        return stack(features, BIN_FEATURES)


def band_features(
    matches: tuple[Array, Array, Array],
    rises: tuple[Array, Array],
    width: float,
    mics: int,
    periods: float,
) -> Array:
    """Returns (frames, groups, features).

    matches: the aim's (frames, bands), the grid's (directions, frames, bands), and how far each
    direction is from the aim. rises: each band over its floor, and over its echo.
    """
    (own, rivals, apart), (over_floor, over_echo) = matches, rises
    lead = own - rivals
    edged = np.pad(lead, ((0, 0), (0, 0), (1, 1)), "edge")
    leads = {
        "lead": lead,
        "lead_in_three_bands": (edged[..., :-2] + lead + edged[..., 2:]) / 3,
        "lead_in_all_bands": lead[..., FIRST_BAND:].mean(axis=2, keepdims=True),
    }
    features = {
        f"{circle}_{name}": 2 * values[apart > radius].min(axis=0, initial=1)
        for circle, radius in zip(("near", "far"), RIVALS_BEYOND, strict=True)
        for name, values in leads.items()
    }
    features |= {
        "aim_match": own,
        "aim_match_in_all_bands": own[:, FIRST_BAND:].mean(axis=1, keepdims=True),
        "over_floor": over_floor,
        "over_echo": over_echo,
    }
    scanned, hertz = np.minimum(np.arange(GROUPS), BANDS - 1), HERTZ[WIDTH // 2 :: WIDTH]
    features = {name: np.broadcast_to(v, own.shape)[:, scanned] for name, v in features.items()}
    features |= {
        "frequency": np.sqrt(hertz / HERTZ[-1]),
        "aperture": 1 / (1 + SPEED_OF_SOUND / (hertz * width)),
        "fewness": mics**-0.5,
        "youth": 1 / (1 + periods / 4),
    }
    return stack(features, BAND_FEATURES)


def network(
    layers: Layers, bins: Tensor, bands: Tensor, memory: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Wanted, unwanted, direct and loading as (4, frames, bins), the log odds of speech, and the
    new memory, (groups, n). Training runs it on PyTorch.
    """
    xp = array_namespace(bins)
    first = by_band(relu(affine(layers.first, bins)))
    band = first.mean(axis=2)
    frame = xp.broadcast_to(band[:, FIRST_BAND:BANDS].mean(axis=1)[:, None], band.shape)
    context = relu(affine(layers.context, xp.concat([band, frame, bands], axis=2)))

    gates, size, recalled = affine(layers.memory, context), memory.shape[1], []
    update = soft_sigmoid(gates[..., :size])
    for kept, added in zip(
        xp.unstack(1 - update), xp.unstack(update * gates[..., size:]), strict=True
    ):
        recalled.append(memory := kept * memory + added)
    context = xp.concat([context, xp.stack(recalled)], axis=2)

    steering = affine(layers.steering, context) + layers.second[:, -1]
    second = relu(first @ layers.second[:, :-1].T + steering[:, :, None])
    logits = xp.moveaxis(affine(layers.weights, second).reshape(len(bins), -1, 4), 2, 0)
    speech = affine(layers.speech, context[:, FIRST_BAND:BANDS].mean(axis=1))[:, 0]
    return soft_sigmoid(logits) ** 2, speech, memory
