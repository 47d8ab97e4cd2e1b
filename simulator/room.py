"""A shoebox room by the image method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyroomacoustics as pra

from simulator.signals import RATE, Array

# Samples by which `Room.responses` are late, to make room for fractional delays.
LEAD_IN: int = pra.constants.get("frac_delay_length") // 2


@dataclass(frozen=True)
class Room:
    size: tuple[float, float, float]
    absorption: float
    order: int
    """The most reflections on one path."""
    jitter: float = 0.0
    """Metres by which images are moved at random, against the sweeping echoes of a perfect box."""

    @classmethod
    def with_t60(cls, size: tuple[float, float, float], t60: float) -> "Room":
        """By Sabine's formula. A `t60` of 0 leaves only the direct path."""
        return cls(size, *(pra.inverse_sabine(t60, size) if t60 else (1.0, 0)))

    def responses(self, source: Array, microphones: Array, seed: int = 0) -> Array:
        """From (3,) to (mics, 3), both seen from a corner: (taps, mics)."""
        model = self._model(source, microphones, seed)
        model.compute_rir()
        taps = min(len(response) for (response,) in model.rir)
        return np.column_stack([response[:taps] for (response,) in model.rir])

    def images(self, source: Array, seed: int = 0) -> tuple[Array, Array]:
        """The source's mirror images, (images, 3), and what the walls leave of each, (images,)."""
        (found,) = self._model(source, np.array([self.size]) / 2, seed).sources
        reflected = found.orders > 0
        return found.images.T[reflected], found.damping[0, reflected]

    def _model(self, source: Array, microphones: Array, seed: int) -> Any:
        pra.random.seed(seed)
        model = pra.ShoeBox(
            self.size,
            fs=RATE,
            materials=pra.Material(self.absorption),
            max_order=self.order,
            use_rand_ism=self.jitter > 0,
            max_rand_disp=self.jitter,
        )
        model.add_source(source)
        model.add_microphone_array(microphones.T)
        model.image_source_model()
        if self.jitter:  # It also moves the source, which must stay in place.
            (found,) = model.sources
            found.images[:, found.orders == 0] = found.position[:, None]
        return model
