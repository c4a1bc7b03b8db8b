"""Messages as JSON text, and records back from it. This module also runs on MicroPython."""

import json

TYPE_CHECKING = False  # MicroPython has no `typing`.
if TYPE_CHECKING:
    from pumpedge.messages.records import Record

_SEPARATORS = (",", ":")

# CPython's encoder is quicker when it is made once, and can refuse a NaN. MicroPython has none.
_encoder = None
if hasattr(json, "JSONEncoder"):
    _encoder = json.JSONEncoder(separators=_SEPARATORS, allow_nan=False, check_circular=False)


def to_json(message: object) -> str:
    """Return a message as compact JSON. It must say "unknown" with None, since NaN is not JSON."""
    if _encoder is None:
        return json.dumps(message, separators=_SEPARATORS)
    return _encoder.encode(message)


def parse_record(payload: str) -> "Record":
    """Parse a record without checking it, as is safe for one from a journal or an archive."""
    record: Record = json.loads(payload)
    return record
