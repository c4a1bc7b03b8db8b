"""The rating cycle, as functions that take plain arguments and print nothing.

Start at `verification.verify`, `calibration.calibrate`, `needs.needs` or `impact.impact`. Each does
the whole job of the command of that name, and checks its arguments with `option_checks`.

`gaugings/` reads the gaugings and chooses among them, and `rating_set` applies ratings to them.
`error_statistics`, `bands`, `suspects` and `listing` describe the errors, and `fitting/` makes new
ratings. `results` has the types of what `--json` prints. `sources` opens the logs, journals and
archives that a command is given, and `archive_revision` does the work of `revise`.
"""
