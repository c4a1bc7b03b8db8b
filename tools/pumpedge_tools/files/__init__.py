"""Users' files, read as logs or as gaugings. docs/files.md says what is accepted.

A file passes through four folders, and each imports only from those before it:

1. `formats` turns bytes into sheets, which are rows of text cells.
2. `cells` reads one cell: a number, a time, a heading or a quality code.
3. `layout` finds the tables in a sheet, and which column holds what, in which unit of measure.
4. `series` turns tables into samples, which have a value for every input at one time.

Any of them may use `options`, which the user gives, and `input_kinds`, which has a row for each
kind of input. Callers start from `logs`, `gauging_files`, `corrections` and `keywords`.

Only xlsx needs more than the standard library.
"""
