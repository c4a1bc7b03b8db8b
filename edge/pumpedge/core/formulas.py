"""Head, and the discharge of one unit under each kind of rating. docs/hydraulics.md has them.

Heads and discharges are in the station's units, and a speed is in those of its rating.
"""

from .hints import Rating, StationTable, Vector


def static_head(station: StationTable, headwater: float, tailwater: float) -> float:
    """Return H = max(tailwater, outlet centre) − headwater. It is negative under reverse head."""
    outlet = station["outlet_center"]
    if outlet is not None and outlet > tailwater:
        return outlet - headwater
    return tailwater - headwater


def rated_head(station: StationTable, head: float) -> float:
    """Return the head that goes into a rating, under the station's rule for reverse head."""
    if head < 0:
        return -head if station["reverse_head"] == "absolute" else 0.0
    return head


def unit_discharge(rating: Rating, speed: float, head: float) -> float:
    """Return a unit's discharge, for speed > 0 and head ≥ 0. Past shut-off it is negative."""
    if rating["case"] == 8:
        speed_ratio = speed / rating["design_speed"]
        discharge: float = case8(rating["a"], rating["b"], rating["c"], speed_ratio, head)
        return discharge
    if rating["case"] == 3:
        return case3(rating, speed, head)
    return polynomial(rating, speed, head)


def case8(a: Vector, b: Vector, c: Vector, speed_ratio: Vector, head: Vector) -> Vector:
    """Return Q = r·(A + B·(H/r²)^C), where r = N / N0 and H ≥ 0. Takes floats or whole arrays."""
    head_at_design_speed = head / (speed_ratio * speed_ratio)
    return speed_ratio * (a + b * head_at_design_speed**c)


def case3(rating: Rating, speed: float, head: float) -> float:
    """Return Q from two cubics in head, each at H·(Nx/N)² for its speed Nx, and linear in N."""
    lower_speed = rating["lower_speed"]
    upper_speed = rating["upper_speed"]
    at_lower = _cubic(rating["lower"], head * (lower_speed / speed) ** 2)
    at_upper = _cubic(rating["upper"], head * (upper_speed / speed) ** 2)
    return at_lower + (at_upper - at_lower) * (speed - lower_speed) / (upper_speed - lower_speed)


def _cubic(coefficients: list[float], x: float) -> float:
    constant, linear, square, cube = coefficients
    return constant + x * (linear + x * (square + x * cube))


def polynomial(rating: Rating, speed: float, head: float) -> float:
    """Return Q under Cases 2 and 4: a cubic in X, the scaled head, and Y, the scaled speed."""
    x = head / rating["head_factor"]
    y = (speed - rating["min_speed"]) / rating["speed_factor"]

    # Each coefficient is named for its term: c_xxy multiplies X²Y.
    c_1, c_x, c_y, c_xx, c_xy, c_yy, c_xxx, c_xxy, c_xyy, c_yyy = rating["coefficients"]
    without_x = c_1 + y * (c_y + y * (c_yy + y * c_yyy))
    times_x = c_x + y * (c_xy + y * c_xyy) + x * (c_xx + y * c_xxy + x * c_xxx)
    return without_x + x * times_x


def step_correction(before: float, after: float, seconds: float) -> float:
    """Return what a step's volume gains if discharge moved evenly, and did not stay at `before`."""
    return (after - before) * seconds / 2
