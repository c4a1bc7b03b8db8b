"""From sheets to tables, in which it is known what each column holds.

`roles` lists what a column may hold at a station, and `column_finder` matches headings to those.

`table_search` finds the row of headings. `header` reads all that describes the columns, with
`column_metadata` for what stands above them and `side_columns` for what stands beside them.
`table` reads the rows, with `row_times` for their times and `code_columns` for their quality.
`text_rows` tells notes and totals from data. `stacked` and `dbhydro` are for files with one value
a row, and `export_headings` is for the tables that `export` wrote.

`conversions` and `datum_check` then compare a column's unit and datum with the station's.
"""
