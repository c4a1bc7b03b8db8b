"""A group of stations as it is now: the sum of their discharges, and of today's volumes."""

from typing import TypedDict

from pumpedge.core import uom
from pumpedge.messages.records import Record, Uom
from pumpedge_tools.centre.centre_file import Group
from pumpedge_tools.page.figures.present import StationSummary
from pumpedge_tools.page.figures.scale import commonest_scale


class GroupTotal(TypedDict):
    name: str
    stations: list[str]
    uom: Uom
    discharge: float | None
    partial: bool  # Some member's discharge is unknown, so the true sum may be higher.
    estimated: bool
    today: float | None
    today_partial: bool
    pumping: int


def _known_discharge(records: list[Record]) -> float | None:
    """The sum of all that is known, in m3/s, or None if nothing is."""
    discharges = []
    for record in records:
        discharge = record.get("discharge_partial") or record["discharge"]
        if discharge is not None:
            discharges.append(discharge * uom.FLOW[record["uom"]["flow"]])
    return sum(discharges) if discharges else None


def _known_volume_today(members: list[StationSummary]) -> float | None:
    """The sum of all that is known, in m3, or None if nothing is."""
    volumes = []
    for member in members:
        volume = member.get("today")
        if volume is not None:
            volumes.append(volume * uom.VOLUME[member["uom"]["volume"]])
    return sum(volumes) if volumes else None


def _has_whole_day(member: StationSummary) -> bool:
    return "today_coverage" in member and member["today_coverage"] is None


def group_total(group: Group, summaries: list[StationSummary]) -> GroupTotal:
    """The total over those of the group's stations that are among `summaries`."""
    by_id = {summary["id"]: summary for summary in summaries}
    members = [by_id[station] for station in group.stations if station in by_id]
    live_members = [member for member in members if "record" in member]
    records = [member["record"] for member in live_members]
    whole_records = [record for record in records if record["discharge"] is not None]

    scale = commonest_scale(member.get("uom") for member in members)
    return {
        "name": group.name,
        "stations": [member["id"] for member in members],
        "uom": scale.uom,
        "discharge": scale.flow(_known_discharge(records)),
        "partial": len(whole_records) < len(members),
        "estimated": any(record["quality"] == "estimated" for record in records),
        "today": scale.volume(_known_volume_today(members)),
        "today_partial": not all(_has_whole_day(member) for member in members),
        "pumping": sum(member["pumps"]["running"] for member in live_members),
    }
