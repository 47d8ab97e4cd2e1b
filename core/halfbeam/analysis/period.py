"""What the analysis of 128 ms of sound gives to the stages after it."""

from dataclasses import dataclass

from halfbeam.analysis.peaks import Peak
from halfbeam.kernels.jit import Doubles, Floats


@dataclass(frozen=True)
class Period:
    """Four frames at a steady level. The arrays are only read, and last until the next period."""

    frames: Floats
    """x: lanes (4 * mics)"""
    powers: Floats
    """xᴴx: real lanes (4)"""
    white: Floats
    """L⁻¹x at unit length, once the microphones' responses are taken out of x"""
    white_powers: Floats
    """xᴴΓ⁻¹x"""
    gain: float
    """What the samples were multiplied by."""
    audible: Doubles
    """(4,): from 0, if only the loudspeaker was heard, to 1, if something else plainly was."""
    salience: Floats
    """Real lanes (4): each bin's weight in its band's direction."""
    matches: Floats
    """(directions, 4, bands): how well each band fits each direction of the grid."""
    vote_features: Floats
    """(4, bands, `votes.FEATURES`)"""
    vote_points: Doubles
    """(4 * bands, 3): where each band's sound came from."""
    vote_weights: Doubles
    """(4 * bands,): how surely that was fresh, direct sound."""
    detections: list[Peak]
    """Where the votes gather, strongest first."""
