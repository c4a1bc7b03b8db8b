# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.store.opening import (
    open_archive as open_archive,
    open_existing as open_existing,
)
