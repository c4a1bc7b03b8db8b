"""Reading one station's part of the archive. Nothing here writes.

station_state.py     `StationState`: how the station stands now, which is all that alarms need
station_archive.py   `StationArchive`: that, and its past as records and days, for the page
shortfall.py         counts the records that are awaited or lost
export.py            opens a station for `export`, in an archive of any format
"""
