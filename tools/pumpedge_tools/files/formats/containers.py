"""TRANSITIONAL: the module moves here."""

from pumpedge_tools.files.containers import File as UnpackedFile

__all__ = ["UnpackedFile"]
