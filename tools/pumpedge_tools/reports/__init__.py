"""The workbench's results for people: as text, and as one self-contained page with plots.

A report is a list of the sections in `document`, which prints them as text. `html_page` writes them
as a page. Each command's words are in its `*_text` module, and `gauging_sections` and
`rating_sections` have what `verify` and `calibrate` share.

`rating_reports` and `flow_report` put the pages together, with the plots of `rating_plots`,
`hydrograph` and `force_main`. All of those take matplotlib, through `drawing`, and it is slow to
import. So a command imports them only when a page is asked for.
"""
