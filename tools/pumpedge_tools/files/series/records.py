"""TRANSITIONAL: the module moves here."""

from pumpedge_tools.files.recorded import Recorded as RecordSource

__all__ = ["RecordSource"]
