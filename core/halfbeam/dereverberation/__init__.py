"""Causal multichannel WPE: each channel, less the late reverberation that the past predicts."""

from halfbeam.dereverberation.dereverberator import Dereverberator

__all__ = ["Dereverberator"]
