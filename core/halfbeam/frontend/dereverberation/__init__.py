"""Causal multichannel WPE: each channel, less the late reverberation that the past predicts."""

from halfbeam.frontend.dereverberation.dereverberator import Dereverberator

__all__ = ["Dereverberator"]
