"""What the text of one cell means, with no regard to the table around it.

A cell of data is read by `numbers`, `quality_codes` or `timestamps`, which joins `dates` and
`times_of_day`. A heading is read by `headings`, which uses `words`, `uoms` and `datums`.
"""
