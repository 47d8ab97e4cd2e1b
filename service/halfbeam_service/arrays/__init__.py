"""Which microphones to use and where they are: presets, geometry files and channel lists."""

from halfbeam_service.arrays.spec import Array, ArraySpec, load_array

__all__ = ["Array", "ArraySpec", "load_array"]
