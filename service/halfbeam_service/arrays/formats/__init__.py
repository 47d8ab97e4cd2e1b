"""The formats of geometry files. The rest of the service needs only `parse_geometry`."""

from halfbeam_service.arrays.formats.guess import MAX_FILE_BYTES, parse_geometry

__all__ = ["MAX_FILE_BYTES", "parse_geometry"]
