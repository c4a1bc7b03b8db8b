"""What a hydrologist would write for S5A in place of `pumpedge flow`, with the same columns."""

import sys

import numpy as np
import pandas as pd

# S5A's Case 8 rating, in ft, cfs and rpm.
A = 895
B = -1.46
C = 2
DESIGN_SPEED = 714
NO_FLOW_SPEEDS = [350, 445, 443, 450, 350, 350]
UNITS = range(1, 7)
CUBIC_FEET_AN_ACRE_FOOT = 43560

log = pd.read_csv(sys.argv[1], parse_dates=["time"])
head = log["tailwater"] - log["headwater"]
lift = head.clip(lower=0).to_numpy()[:, None]
speeds = log[[f"speed_{unit}" for unit in UNITS]].to_numpy()
ratio = speeds / DESIGN_SPEED
with np.errstate(all="ignore"):
    rated = ratio * (A + B * (lift / ratio**2) ** C)
discharges = np.where(speeds > NO_FLOW_SPEEDS, np.maximum(rated, 0), 0)

table = log[["time", "headwater", "tailwater"]].assign(head=head, discharge=discharges.sum(axis=1))
seconds = log["time"].diff().dt.total_seconds()
added = (table["discharge"].shift() * seconds).fillna(0)
table["volume"] = added.cumsum() / CUBIC_FEET_AN_ACRE_FOOT
table["quality"] = "good"
table["flags"] = ""
for index, unit in enumerate(UNITS):
    table[f"discharge_{unit}"] = discharges[:, index]
table.to_csv(sys.stdout, index=False, float_format="%.3f")
