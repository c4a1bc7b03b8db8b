"""The page that `flow --report` writes: the hydrograph, and the force main if there is one."""

from collections.abc import Sequence
from pathlib import Path

from pumpedge_tools.files.logs import Logs
from pumpedge_tools.reports.force_main import ForceMainReport
from pumpedge_tools.reports.html_page import write_page
from pumpedge_tools.reports.hydrograph import HydrographReport


def write_flow_report(path: Path, logs: Logs, input_files: Sequence[Path | str]) -> None:
    """Write the page to `path`. It lists the `input_files` with their checksums."""
    title = f"{logs.settings['station']['id']}: discharge"
    hydrograph = HydrographReport(logs)
    sections = [hydrograph.summary_section()]

    if logs.settings["force_main"]:
        title += " and the force main"
        sections += ForceMainReport(logs).sections()

    sections += [hydrograph.plot_section(), hydrograph.days_section()]
    write_page(path, title, input_files, sections)
