# TRANSITIONAL
# ruff: noqa
import time
from pumpedge_tools.centre.ingest.writer import ArchiveWriter

Archive = ArchiveWriter
