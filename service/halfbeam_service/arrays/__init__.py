"""Which microphones to use and where they are: presets, geometry files and channel lists."""

from halfbeam_service.arrays.models import ARRAY_CHOICES, choose_array, preset_for_device
from halfbeam_service.arrays.rotation import RotationMender, find_rotation
from halfbeam_service.arrays.spec import Array, ArraySpec, load_array
from halfbeam_service.arrays.unknown import load_microphones

__all__ = [
    "ARRAY_CHOICES",
    "Array",
    "ArraySpec",
    "RotationMender",
    "choose_array",
    "find_rotation",
    "load_array",
    "load_microphones",
    "preset_for_device",
]
