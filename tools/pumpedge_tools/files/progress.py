"""TRANSITIONAL: use `series.progress`."""

import sys

from pumpedge_tools.files.series import progress

sys.modules[__name__] = progress
