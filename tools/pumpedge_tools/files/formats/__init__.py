"""From bytes to sheets, which are numbered rows of text cells.

`containers` unpacks what the user gave. `detection` looks at a file's first bytes, and hands it
to `text_files`, `workbooks` or `zrxp`. Each of those gives the type in `sheets`.
"""
