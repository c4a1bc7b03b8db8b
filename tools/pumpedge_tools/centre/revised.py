# TRANSITIONAL
# ruff: noqa
IN_FORCE = "FROM revised WHERE station = ? AND own_shift IS NOT NULL"
