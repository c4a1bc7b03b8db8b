"""TRANSITIONAL: use `series.sample_flags`."""

from pumpedge_tools.files.series import sample_flags

INTERPOLATED = {"headwater": 1, "tailwater": 2}
SPEED_HELD = sample_flags.SPEED_HELD
SOURCE_ESTIMATED = sample_flags.SOURCE_ESTIMATED
FULL_ROW = sample_flags.FULL_ROW
STAGE_DOUBTED = sample_flags.STAGE_DOUBTED
DOUBTED = sample_flags.DOUBTED
OF_STAGES = sample_flags.DOUBTS_WHILE_PUMPING
OF_ALL = sample_flags.DOUBTS_ALWAYS
mark = sample_flags.named
names = sample_flags.names
