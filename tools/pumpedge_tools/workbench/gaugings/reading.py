"""Every gauging in a command's files: those that are listed, and the rows of logs with a meter."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pumpedge.station.settings import Settings
from pumpedge_tools.files.gauging_files import read_gauging_files
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.workbench.gaugings.metered import read_metered_log


class GaugingSet(NamedTuple):
    """Some gaugings, and a sentence about each thing that was left out on the way to them."""

    gaugings: list[Gauging]
    left_out: list[str]
    first_file: Path  # A message about the whole set names this file.


def gather_gaugings(
    paths: Sequence[Path],
    settings: Settings,
    options: FileOptions,
    *,
    unit: str | None,
    curve_paths: Sequence[Path] = (),
) -> GaugingSet:
    """Read the gaugings in `paths`, and then the points of the makers' curves in `curve_paths`.

    There must be at least one file in all. `unit` is the one gauged, for a file that does not say.
    """
    gaugings, left_out = _read(paths, settings, options, unit)
    points, left_out_of_curves = _read(curve_paths, settings, options, unit)
    curve_points = [replace(point, source="curve") for point in points]

    all_paths = [*paths, *curve_paths]
    return GaugingSet(gaugings + curve_points, left_out + left_out_of_curves, all_paths[0])


def _read(
    paths: Sequence[Path], settings: Settings, options: FileOptions, unit: str | None
) -> tuple[list[Gauging], list[str]]:
    """Return the gaugings in some files, and the sentences about rows that were left out."""
    files = read_gauging_files(paths, settings, options, unit)
    gaugings = list(files.gaugings)
    left_out = []

    # A gauging needs each speed as it was logged, beside the flow that was metered with it. So the
    # reader must not put a running speed in place of a mean; such a row is left out instead.
    as_logged = replace(options, rows="instants")
    for file in files.metered_logs:
        logs = Logs([file, *files.other_readings], settings, as_logged)
        metered_log = read_metered_log(file.name, logs, options.rows)
        gaugings += metered_log.gaugings
        left_out += metered_log.left_out

    return gaugings, left_out
