"""Units of measure, each as its size in SI units."""

FOOT = 0.3048  # m
GALLON = 0.003785411784  # m3, of the US gallon

# The trade's 2.31 ft of head per psi, which is exact for water at about 18 °C.
_PSI = 2.31 * FOOT
_KPA = _PSI / 6.894757

LENGTH = {"ft": FOOT, "in": FOOT / 12, "m": 1.0, "cm": 0.01, "mm": 0.001}
PRESSURE = {"psi": _PSI, "kPa": _KPA, "bar": 100 * _KPA}  # as metres of water

# A stage may be read as a length or as a pressure.
HEAD = dict(LENGTH)
HEAD.update(PRESSURE)

FLOW = {
    "cfs": FOOT**3,
    "mgd": 1e6 * GALLON / 86400,
    "gpm": GALLON / 60,
    "m3/s": 1.0,
    "m3/h": 1 / 3600,
    "l/s": 0.001,
}
VOLUME = {"acre-ft": 43560 * FOOT**3, "Mgal": 1e6 * GALLON, "m3": 1.0}

# The unit of volume that goes with each unit of flow.
VOLUME_OF_FLOW = {
    "cfs": "acre-ft",
    "mgd": "Mgal",
    "gpm": "Mgal",
    "m3/s": "m3",
    "m3/h": "m3",
    "l/s": "m3",
}

# Decimals in a record: about 0.1 l/s and 0.1 m3, or finer.
DIGITS = {
    "cfs": 3,
    "mgd": 4,
    "gpm": 1,
    "m3/s": 5,
    "m3/h": 2,
    "l/s": 2,
    "acre-ft": 4,
    "Mgal": 6,
    "m3": 3,
}
