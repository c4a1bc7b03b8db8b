"""From tables to samples, which have a value for every input at one time.

`samples` has the type, and `sample_flags` its flags. A series of samples comes from a table by
`table_readings`, or from a gateway's records by `exported_records` and `records`. `log_files`
opens the files of a log, and says which of those each is.

The series then pass through `ordering`, `merging`, `alignment`, `interval_means` and `progress`.
Each step takes an iterator and returns one, so a log of any length fits in memory.

`partial_rows` is for rating from a log: it says whether one row caught a start or a stop.
"""
