"""What a hydrologist would write for S5A in place of `pumpedge flow`, with the same columns."""

import sys

import numpy as np
import pandas as pd

log = pd.read_csv(sys.argv[1], parse_dates=["time"])
head = log["tailwater"] - log["headwater"]
ratio = log[[f"speed_{i}" for i in range(1, 7)]].to_numpy() / 714
with np.errstate(all="ignore"):
    rated = ratio * (895 - 1.46 * (head.clip(lower=0).to_numpy()[:, None] / ratio**2) ** 2)
units = np.where(ratio * 714 > [350, 445, 443, 450, 350, 350], np.maximum(rated, 0), 0)
table = log[["time", "headwater", "tailwater"]].assign(head=head, discharge=units.sum(axis=1))
seconds = log["time"].diff().dt.total_seconds()
table["volume"] = (table["discharge"].shift() * seconds).fillna(0).cumsum() / 43560
table = table.assign(
    quality="good", flags="", **{f"discharge_{i + 1}": units[:, i] for i in range(6)}
)
table.to_csv(sys.stdout, index=False, float_format="%.3f")
