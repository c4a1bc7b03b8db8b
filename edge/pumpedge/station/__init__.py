"""Station files: finding, reading and checking them."""

from pumpedge.station.files import StationFile, load, shipped_names, shipped_path

__all__ = ["StationFile", "load", "shipped_names", "shipped_path"]
